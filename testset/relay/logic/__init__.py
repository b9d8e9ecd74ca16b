"""Runs the elements, and turns their calls into outputs."""
