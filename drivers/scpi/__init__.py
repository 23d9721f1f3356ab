"""Text commands through pyvisa, for supplies, scanners and wattmeters."""
