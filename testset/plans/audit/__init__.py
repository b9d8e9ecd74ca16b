"""Finds out which wrong settings and crossed wires a plan would catch."""
