"""Published correlations: pure functions of SI floats or arrays, and the registry of methods."""
