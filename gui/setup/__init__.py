"""The page that prepares and starts a run."""
