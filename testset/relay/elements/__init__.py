"""The protection functions. Each owns its settings, its logic, its tolerance limits and its rows in the report."""
