"""The page that examines recorded runs."""
