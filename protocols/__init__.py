"""Steady state, guards, stepping, loop control, the runner and the guardian."""
