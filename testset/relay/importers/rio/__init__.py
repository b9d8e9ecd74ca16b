"""Imports distance settings from RIO and XRIO files."""
