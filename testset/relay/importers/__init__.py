"""Reads settings from other programs' files."""
