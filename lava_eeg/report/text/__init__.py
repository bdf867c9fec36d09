"""Sentences and tables for people, which the terminal and the pages share."""
