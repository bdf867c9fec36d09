"""The readers of file formats, and their parts.

Each module that `lava_eeg.io.files` names for a suffix has `open_file(path, options) -> Source`.
"""
