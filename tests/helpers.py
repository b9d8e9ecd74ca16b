"""Small builders that several test modules share."""

import cmath
import json
import math
import tomllib

import numpy as np
import tomli_w

from testset.cli import execute
from testset.files.builtin import find
from testset.files.toml import load
from testset.grid.radial import LineFault, line_fault
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.waveform import Waveform

SETTINGS = load(Settings, "settings", "demo").value
UFF = load(RelayProfile, "relay profile", "uff-2021").value


def polar(magnitude, degrees):
    return cmath.rect(magnitude, math.radians(degrees))


def balanced(times_s, frequency_hz=60.0, volts=94.0, amps=2.0):
    """Six steady cosines of these peaks, the currents lagging by 0.5 rad."""
    angles = 2 * np.pi * frequency_hz * np.asarray(times_s) - np.arange(3)[:, None] * 2 * np.pi / 3
    return np.vstack([volts * np.cos(angles), amps * np.cos(angles - 0.5)])


def steady(duration_s=0.1, rate_hz=20_000.0, **peaks):
    return Waveform(balanced(np.arange(round(duration_s * rate_hz) + 1) / rate_hz, **peaks), rate_hz, 60.0)


def fault(kind="AG", at_pct=50.0, frequency_hz=60.0, **keys):
    """A fault on the demonstration's line."""
    spec = LineFault(type=kind, at_pct=at_pct, **{"duration_s": 0.1, **keys})
    return line_fault(spec, SETTINGS.line.z1_ohm, SETTINGS.line.z0_ohm, frequency_hz)


def edited(kind, name, path, changes):
    """Save a built-in file at `path` with values changed by dotted key. None deletes a key."""
    data = tomllib.loads(find(kind, name).read_text("utf-8"))
    for key, value in changes.items():
        *parents, last = key.split(".")
        table = data
        for parent in parents:
            table = table[int(parent)] if isinstance(table, list) else table.setdefault(parent, {})
        if value is None:
            del table[last]
        else:
            table[last] = value
    path.write_text(tomli_w.dumps(data), "utf-8")
    return path


def write_plan(path, *shots, **keys):
    """Save a plan of these shots, by default one close ground fault, for the demonstration's settings.

    The simulated relay under test computes as the reference does, so that their times differ only by the bench.
    """
    shots = shots or ({"id": "ag", "fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}},)
    return edited("plan", "demo", path, {"shots": list(shots), "dut_profile": None, **keys})


def command(capsys, *arguments):
    """Run a command with --json, and return its exit code, its JSON and its standard error."""
    code = execute([*map(str, arguments), "--json"])
    captured = capsys.readouterr()
    assert "Traceback" not in captured.err
    return code, json.loads(captured.out), captured.err
