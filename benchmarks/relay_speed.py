"""The relay `modern` against real time, from a waveform at 20 kS/s to its outputs.

python -m benchmarks.relay_speed [RUNS]

Each time is the best of the runs, after one that leaves out numba's compilation.
"""

import os
import platform
import sys
import timeit
from functools import partial

from testset.files.toml import load
from testset.grid.radial import LineFault, line_fault
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings


def main(runs=20):
    profile = load(RelayProfile, "relay profile", "modern").value
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, best of {runs}")
    print(f"{'Settings':<10}{'Shot (s)':>10}{'Time (ms)':>11}{'Times real time':>17}")
    for name in ("demo", "full"):
        settings = load(Settings, "settings", name).value
        for duration_s in (0.1, 1, 10):
            fault = LineFault(type="AG", at_pct=50, load_a="1@-20", duration_s=duration_s)
            source = line_fault(fault, settings.line.z1_ohm, settings.line.z0_ohm, settings.frequency_hz)
            shot = frame(source, 20_000).waveform
            run = partial(respond, shot, settings, profile)
            run()
            best_s = min(timeit.repeat(run, number=1, repeat=runs))
            print(f"{name:<10}{shot.duration_s:>10.2f}{best_s * 1e3:>11.1f}{shot.duration_s / best_s:>17.0f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
