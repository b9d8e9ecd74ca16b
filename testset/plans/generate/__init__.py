"""Writes the files that a user starts from, and an acceptance plan for a relay's settings."""
