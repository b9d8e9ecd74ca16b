"""Checks a plan against a bench, plays it, and saves each shot as it is judged."""
