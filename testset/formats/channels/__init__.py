"""Decides which of a record's channels is which voltage or current."""
