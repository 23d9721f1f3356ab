"""The simulated rig behind loopback servers, for the real drivers and their libraries."""
