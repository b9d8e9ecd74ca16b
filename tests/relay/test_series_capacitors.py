"""Zone 1 on series-compensated lines."""

from dataclasses import replace

import numpy as np
import pytest

import testset
from tests.relay.support import AXIS, HEALTHY, MODERN, at_constant_angle, behind_source, only_zone, run, stepped
from testset.files.toml import load
from testset.location.line import LineConstants
from validation.compensated_cases import case, trips

SHAPES = ("mho", "quadrilateral")


@pytest.mark.parametrize("index", range(12))
def test_the_spiral_of_a_fault_beyond_the_far_bus_does_not_trip(index):
    drawn = case(0, index, external=True)
    assert [name for name, profile in HEALTHY.items() if any(trips(drawn, profile, SHAPES, [0.8]).values())] == []


def test_a_fault_that_enters_zone_1_after_the_window_is_full_waits_for_the_slow_test():
    """It slides from 2 % outside to 6 % inside and back in two cycles, as a spiral does."""
    outside, inside = (stepped(at_constant_angle("BC", share * 8 * AXIS), 0.2) for share in (1.02, 0.94))
    cycles = (np.arange(len(outside)) / outside.rate_hz - outside.inception_s) * 60
    weight = np.sin(np.pi * np.clip((cycles - 0.75) / 2, 0, 1)) ** 2
    source = replace(outside, samples=outside.samples + weight * (inside.samples - outside.samples))
    no_ringing = MODERN.transient_guard.model_copy(update={"ccvt_pct": 0})
    assert run(source, only_zone(), MODERN.model_copy(update={"transient_guard": None})).element == "Z"
    assert run(source, only_zone(), MODERN.model_copy(update={"transient_guard": no_ringing})).element is None


@pytest.mark.parametrize("profile", HEALTHY.values(), ids=HEALTHY)
def test_an_inverted_voltage_is_still_in_front(profile):
    source = stepped(behind_source("ABC", -1.5 * AXIS, 6 * AXIS))
    for keys in ({}, {"shape": "quadrilateral", "resistance_ohm": 4}):
        assert run(source, only_zone(**keys), profile).element == "Z"


@pytest.mark.parametrize("profile", HEALTHY.values(), ids=HEALTHY)
def test_a_capacitive_source_halves_the_ground_reach_alone(profile):
    def element(kind, share, source_ohm):
        return run(stepped(behind_source(kind, share * 8 * AXIS, source_ohm), 0.15), only_zone(), profile).element

    assert element("AG", 0.45, -0.5j) == "Z"
    assert element("AG", 0.55, -0.5j) is None
    assert element("AG", 0.95, 0.5j) == "Z"
    assert element("BC", 0.95, -0.5j) == "Z"


@pytest.mark.parametrize("design", HEALTHY)
@pytest.mark.parametrize(
    ("folder", "end", "element"),
    [
        ("laboratory-221km", "local", None),
        ("laboratory-44km", "local", "Z1"),
        ("laboratory-44km", "remote", None),
        ("laboratory-external", "local", None),
        ("laboratory-external", "remote", None),
    ],
)
def test_zone_1_does_what_the_real_relays_did(shared, tmp_path, folder, end, element, design):
    """The records are of real relays on a real-time simulator. Zone 1 reaches to 212 of the 265 km."""
    line = load(LineConstants, "line", str(shared / "field" / folder / "line.toml")).value
    z1, z0 = (ohms * line.length_km * 3500 / 4500 for ohms in (line.z1_ohm_per_km, line.z0_ohm_per_km))
    settings = tmp_path / "settings.toml"
    settings.write_text(
        f'frequency_hz = 60\nct_ratio = 3500\nvt_ratio = 4500\n[line]\nz1_ohm = "{z1:.4f}"\nz0_ohm = "{z0:.4f}"\n'
        f'[[zones]]\nname = "Z1"\nreach_ohm = {0.8 * abs(z1)}\ndelay_s = 0\n'
    )
    channels = {name: name for name in ("VA", "VB", "VC", "IA", "IB", "IC")}
    result = testset.run_relay(shared / "field" / folder / f"{end}.cfg", settings, profile=design, map=channels)
    assert result.element == element
