"""Predict with the correlations, score them, refit them and design with them."""
