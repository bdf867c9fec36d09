"""The kinds of data that can be evaluated on. Each is a table of rows for the splitter."""
