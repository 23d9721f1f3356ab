"""Real instruments behind the interfaces of `labctl.instruments`."""
