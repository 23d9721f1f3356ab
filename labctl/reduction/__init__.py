"""From the means of a steady point to heat flux, wall temperature and coefficient."""
