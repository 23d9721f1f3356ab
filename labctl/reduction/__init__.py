"""From the means of a steady point to heat flux, wall temperature and coefficient."""

from labctl.reduction.reducer import Reducer
from labctl.reduction.uncertainty import slope_uncertainty

__all__ = ["Reducer", "slope_uncertainty"]
