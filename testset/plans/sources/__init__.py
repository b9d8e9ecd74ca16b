"""The waveform of each kind of shot."""
