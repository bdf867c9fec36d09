"""Find a recording's events, in the file or beside it."""
