"""The outputs that are common to every relay. Elements add their own."""

TRIP = "TRIP"
CLOSE = "CLOSE"
SEND = "SEND"
"""To the far end, through the teleprotection channel."""
POLE_TRIPS = {pole: f"{TRIP}_{pole}" for pole in "ABC"}
