"""A software protective relay. Settings say what the engineer set; a profile says how the relay computes."""
