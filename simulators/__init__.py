"""The boiling plant, simulated instruments, wire servers and faults."""
