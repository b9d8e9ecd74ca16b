"""ATP's output files."""
