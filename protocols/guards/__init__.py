"""The rules that cut the heater. None does I/O, calls for a property or has a clock."""
