"""Turns a record's channels into a waveform: the part to play, its levels and an even time grid."""
