"""The `lava-eeg` command: one module per subcommand, none of them public."""
