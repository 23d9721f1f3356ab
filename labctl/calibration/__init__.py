"""Calibrations of sensors, heat loss and the inlet slit, and validation in single phase."""
