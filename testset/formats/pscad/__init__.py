"""PSCAD's output files."""
