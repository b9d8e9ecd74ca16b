"""Seeded odd systems and scenarios. Each is refused with a cause, or solved within sane voltages and memory."""

import random
import tomllib
import tracemalloc

import numpy as np

from testset.errors import InputError
from testset.files.builtin import find
from testset.files.toml import validate
from testset.grid.scenario import Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System
from validation.grid_cases import FAULT_TYPES, channels

SYSTEMS = ("line-525kv-50km", "samambaia-500kv", "meshed-132kv-50hz", "tee-525kv", "line-230kv-400km")
ODD = (0, -1, 5e-324, 1e-300, 1e-12, 1e-6, 1e-3, 1, 1e3, 1e6, 1e9, 1e18, 1e308)


def numbers(table):
    """Each table or list, and key, that holds a real or complex value."""
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict | list):
            yield from numbers(value)
        elif key not in ("format", "segments", "duration_s", "prefault_s") and (
            not isinstance(value, str) or value.endswith("j")
        ):
            yield table, key


def odd_case(seed):
    draw = random.Random(seed)
    network = tomllib.loads(find("system", draw.choice(SYSTEMS)).read_text("utf-8"))
    lines, terminals = network["lines"], [terminal["name"] for terminal in network["terminals"]]
    bus = draw.choice(draw.choice(lines)["buses"])
    network["step_s"] = draw.choice((2e-6, 10e-6, 25e-6))
    if draw.random() < 0.3:
        network["loads"] = [{"bus": bus, "kv": 500, "mw": draw.choice((0, 100)), "mvar": draw.choice((-50, 0, 50))}]
    if draw.random() < 0.3:
        network["reactors"] = [{"bus": bus, "henries": 5, "ohms": 1, "neutral_henries": 1}]
    if draw.random() < 0.1:
        lines[0]["model"] = "frequency-dependent"
    faults = []
    for _ in range(draw.randint(0, 3)):
        line = draw.choice(lines)
        at_km = line["length_km"] * draw.choice((0, 1e-9, 1e-3, 0.01, 0.5, 0.5, 0.501, 1 - 1e-12, 1))
        place = {"bus": bus} if draw.random() < 0.2 else {"line": line["name"], "at_km": at_km}
        timing = {"after_s": draw.choice((0, 0.004)), **draw.choice(({}, {"lasts_s": 0.002}))}
        faults.append({"type": draw.choice(FAULT_TYPES), "rf_ohm": draw.choice((0, 10)), **place, **timing})
    switching = [
        {
            "terminal": draw.choice(terminals),
            "action": draw.choice(("open", "open", "close")),
            "poles": draw.choice(("A", "BC", "ABC")),
            "at_s": draw.choice((0, 0.001, 0.015)),
        }
        for _ in range(draw.randint(0, 4))
    ]
    happenings = {
        "faults": faults,
        "switching": switching,
        "open_at_start": [name for name in terminals if draw.random() < 0.2],
        "angle_deg": draw.uniform(-360, 360),
        "prefault_s": draw.choice((0, 1e-9, 0.002)),
        "duration_s": draw.choice((1e-9, *[0.04] * 15)),
    }
    for table, key in draw.sample(list(numbers([network, happenings])), draw.randint(0, 3)):
        if isinstance(table[key], str):
            table[key] = f"{draw.choice(ODD)}@{draw.choice((0, 45, 90))}"
        else:
            table[key] = draw.choice((draw.choice(ODD), table[key] * 10 ** draw.uniform(-3, 3)))
    return network, happenings


def is_solved(seed):
    network, happenings = odd_case(seed)
    tracemalloc.start()
    try:
        system = validate(System, network, "system")
        simulation = simulate(system, validate(Scenario, happenings, "scenario"))
    except InputError:
        return False
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 400e6, f"seed {seed}"
    volts = channels(simulation).reshape(len(system.terminals), 6, -1)[:, :3]
    # Resonances and restrikes are real, so this bound catches only an instability.
    assert np.abs(volts).max() <= 100 * 1e3 * max(source.kv for source in system.sources), f"seed {seed}"
    return True


def test_odd_values_are_solved_or_refused():
    assert 30 < sum(map(is_solved, range(100))) < 90
