"""The `labctl` command: one module per subcommand, each with a function `command`."""
