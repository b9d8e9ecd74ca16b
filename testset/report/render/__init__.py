"""Writes the report's model as HTML, PDF, CSV or JUnit."""
