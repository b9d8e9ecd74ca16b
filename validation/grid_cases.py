"""Builders and measures that the solver's tests and benchmarks share."""

import tomllib

import comtrade
import numpy as np
from scipy.signal import butter, sosfilt

from testset.files.builtin import find
from testset.files.toml import validate
from testset.grid.scenario import Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC", "ABCG")
# The built-in systems of one constant-parameter line between two sources.
TWO_ENDED = (
    "line-525kv-400km",
    "line-525kv-50km",
    "line-230kv-200km",
    "line-500kv-200km",
    "line-230kv-400km",
    "reis-230kv-400km",
    "reis-500kv-400km",
    "ivaipora-765kv",
    "goshen-161kv",
)
# Table 6.12 of Pinheiro 2021.
SAMAMBAIA_PLACES = {"z1": {"at_km": 41.5, "rf_ohm": 0.01}, "z2": {"at_km": 236.23, "rf_ohm": 1}}
SAMAMBAIA_CASES = {
    f"{zone}-{kind.lower()}": {"type": kind, **place}
    for zone, place in SAMAMBAIA_PLACES.items()
    for kind in ("AG", "AB", "ABG", "ABC")
}


def system(name, changes=None, every_line=None):
    """A built-in system with values changed by dotted key, and these keys set on every line. None deletes a key."""
    data = tomllib.loads(find("system", name).read_text("utf-8"))
    for line in data["lines"]:
        line.update(every_line or {})
    for key, value in (changes or {}).items():
        *parents, last = key.split(".")
        table = data
        for parent in parents:
            table = table[int(parent) if isinstance(table, list) else parent]
        table[last] = value
        if value is None:
            del table[last]
    return validate(System, data, name)


def scenario(*faults, **keys):
    """A short scenario with these faults, each given as its keys in a file."""
    return validate(Scenario, {"faults": list(faults), "prefault_s": 0.02, "duration_s": 0.05, **keys}, "the test")


def run(network, *faults, **keys):
    return simulate(network, scenario(*faults, **keys))


def channels(simulation):
    """Every terminal's six rows, one above the other."""
    return np.vstack(list(simulation.primary.values()))


def times_s(simulation):
    """The time of each step, from the inception."""
    return np.arange(channels(simulation).shape[1]) * simulation.step_s - simulation.inception_s


def events(simulation):
    """The time of each event from the inception, by its text. Of events with one text, the last is kept."""
    return {event.text: event.time_s for event in simulation.events}


def low_pass(rows, rate_hz, cutoff_hz):
    """`rows` through a second-order Butterworth filter."""
    return sosfilt(butter(2, cutoff_hz, fs=rate_hz, output="sos"), rows)


def differences_pct(ours, theirs, rate_hz, inception_s):
    """For each row, the RMS difference over the first 50 ms against the peak of `theirs`, both filtered at 2 kHz."""
    window = slice(round(inception_s * rate_hz), round((inception_s + 0.05) * rate_hz))
    ours, theirs = (low_pass(rows, rate_hz, 2000)[:, window] for rows in (ours, theirs))
    return 100 * np.sqrt(np.mean((ours - theirs) ** 2, axis=1)) / np.abs(theirs).max(axis=1)


def reference(shared, name):
    """A reference record's channels, read by the independent reader."""
    return np.array(comtrade.load(str(shared / "reference" / f"{name}.cfg")).analog, float)


def samambaia_as_recorded():
    """The network of the Samambaia reference records, as their notes give it.

    Its damping resistor has no spark gap, and its varistors are a power law: 1 kA at 216.4 kV, with an exponent of 41.
    """
    kiloamps = np.geomspace(1e-4, 100, 60)
    varistor = {"base_kv": 216.4, "curve": np.column_stack([kiloamps ** (1 / 41), kiloamps]).tolist()}
    changes = {f"series_capacitors.{bank}.varistor": varistor for bank in range(3)}
    return system("samambaia-500kv", changes | {"series_capacitors.0.protection.damping.sparkover_kv": 0})


def as_samambaia_record(primary, step_s):
    """The first terminal as the Samambaia reference records have it: in secondary values at 20 kS/s.

    Those records lag as if a second-order 8 kHz filter had been in the way. This adds one.
    """
    vt_ratio, ct_ratio = 4500, 600
    rows = low_pass(primary[:6], 1 / step_s, 8000)
    return rows[:, :: round(50e-6 / step_s)] / np.repeat([vt_ratio, ct_ratio], 3)[:, None]
