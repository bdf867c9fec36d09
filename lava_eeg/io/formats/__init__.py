"""One module per family of files. Each has `open_file(path, options) -> Source`."""
