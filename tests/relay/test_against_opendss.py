"""Reach against the distance relay of OpenDSS, on the phasors that OpenDSS itself solves for.

Its characteristic is the rectangle from the origin to the reach point, on all six loops. So it shares the reach point
with any zone of ours. For a fault between phases, it also shares its sides with a quadrilateral that stands upright.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import pytest

from tests.relay.support import HEALTHY, run, setting, stepped

dss = pytest.importorskip("opendssdirect", reason="the independent relay needs the package opendssdirect.py")

CT_RATIO, VT_RATIO = 200, 1200
# The nodes that a fault joins: each of the first to the same place in the second, where 0 is ground.
NODES = {"AG": ("1", "0"), "CG": ("3", "0"), "BC": ("2", "3"), "CAG": ("3.1", "0.0"), "ABC": ("1.2.3", "0.0.0")}


@dataclass(frozen=True)
class Network:
    """A 138 kV line between two sources, in primary ohms. The reaches are shares of the line."""

    z1: complex
    z0: complex
    sir: float
    remote_deg: float
    phase_reach: float
    ground_reach: float

    def solve(self, kind=None, place=0.5, rf_ohm=1e-4):
        """The secondary phasors VA to IC at the relay, and whether OpenDSS's relay opens the line."""
        z1, z0 = self.z1, self.z0
        source = f"basekv=138 r1={z1.real * self.sir} x1={z1.imag * self.sir} r0={z1.real} x0={z1.imag * self.sir * 2}"
        line = f"r1={z1.real} x1={z1.imag} r0={z0.real} x0={z0.imag} c1=0 c0=0"
        commands = [
            "clear",
            f"new circuit.test bus1=local {source}",
            f"new vsource.far bus1=remote angle={self.remote_deg} {source}",
            f"new line.near bus1=local bus2=spot length={place} {line}",
            f"new line.far bus1=spot bus2=remote length={1 - place} {line}",
        ]
        if kind:
            first, second = NODES[kind]
            phases = first.count(".") + 1
            commands.append(f"new fault.f phases={phases} bus1=spot.{first} bus2=spot.{second} r={rf_ohm}")
        for command in [*commands, "set controlmode=off", "solve"]:
            dss.Text.Command(command)
        dss.Circuit.SetActiveElement("line.near")
        volts, amps = (
            np.array(each).view(complex)[:3] for each in (dss.CktElement.Voltages(), dss.CktElement.Currents())
        )

        dss.Text.Command(
            "new relay.r type=distance monitoredobj=line.near monitoredterm=1 shots=1 "
            f"z1mag={abs(z1)} z1ang={np.angle(z1, deg=True)} z0mag={abs(z0)} z0ang={np.angle(z0, deg=True)} "
            f"mphase={self.phase_reach} mground={self.ground_reach}"
        )
        dss.Text.Command("set controlmode=static")
        dss.Text.Command("solve")
        dss.Circuit.SetActiveElement("line.near")
        return np.concatenate([volts / VT_RATIO, amps / CT_RATIO]), dss.CktElement.IsOpen(1, 0)

    def settings(self, **keys):
        z1, z0 = (ohms * CT_RATIO / VT_RATIO for ohms in (self.z1, self.z0))
        reaches = {"reach_ohm": abs(z1) * self.phase_reach, "ground_reach_ohm": abs(z1) * self.ground_reach}
        zone = {"name": "Z", "delay_s": 0, **reaches, **keys}
        return setting(line={"z1_ohm": z1, "z0_ohm": z0}, zones=[zone], pott=None)

    def designs_that_trip(self, settings, *fault):
        source = stepped(self.solve(*fault)[0], 0.15, before=self.solve()[0])
        return [name for name, profile in HEALTHY.items() if run(source, settings, profile).element]


def network(seed, loaded=True):
    random = np.random.default_rng(seed)
    z1 = cmath.rect(random.uniform(10, 60), math.radians(random.uniform(60, 80)))
    z0 = z1 * cmath.rect(random.uniform(2.5, 4), math.radians(random.uniform(-10, 0)))
    remote_deg = random.uniform(-15, 15) if loaded else 0
    return Network(z1, z0, random.uniform(0.5, 3), remote_deg, random.uniform(0.75, 0.9), random.uniform(0.6, 0.75))


def edge(trips, inside, outside):
    assert trips(inside)
    assert not trips(outside)
    for _ in range(14):
        middle = (inside + outside) / 2
        if trips(middle):
            inside = middle
        else:
            outside = middle
    return inside


@pytest.mark.parametrize("keys", [{}, {"shape": "quadrilateral", "resistance_ohm": 3}], ids=["mho", "quadrilateral"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(NODES)))
def test_every_design_stops_within_half_a_percent_of_where_opendss_does(seed, kind, keys):
    grid = network(seed)
    place = edge(lambda place: grid.solve(kind, place)[1], 0.5, 0.99)
    assert grid.designs_that_trip(grid.settings(**keys), kind, 0.995 * place) == list(HEALTHY)
    assert grid.designs_that_trip(grid.settings(**keys), kind, 1.005 * place) == []


@pytest.mark.parametrize("kind", ["BC", "ABC"])
def test_an_upright_quadrilateral_covers_the_fault_resistance_that_opendss_does(kind):
    grid = network(10, loaded=False)
    corner = grid.z1 * grid.phase_reach * CT_RATIO / VT_RATIO
    settings = grid.settings(shape="quadrilateral", angle_deg=90, reach_ohm=corner.imag, resistance_ohm=corner.real)
    rf_ohm = edge(lambda rf_ohm: grid.solve(kind, 0.4, rf_ohm)[1], 0.01, 100)
    assert grid.designs_that_trip(settings, kind, 0.4, 0.98 * rf_ohm) == list(HEALTHY)
    assert grid.designs_that_trip(settings, kind, 0.4, 1.02 * rf_ohm) == []
