"""The software relay, live: sampled values in and GOOSE out.

`live.py` starts two processes. The one on the wire (`wire.py`, `terminal.py`) is light and has real-time priority. It
stores the samples, and publishes. The other (`decider.py`) keeps a running relay up with those samples, and hands over
a `schedule` of its outputs. While the samples are clean enough for a `forecast`, the schedule reaches into the future,
and is followed only as far as the real samples bear it out.
"""
