"""The architectures, one file each, and their registry. Internal: use them by name."""
