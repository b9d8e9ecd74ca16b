"""The distance zones."""
