"""Signals with known answers, and a relay to play them into."""

from dataclasses import dataclass, replace

import numpy as np

from tests.helpers import SETTINGS
from testset.files.toml import load
from testset.grid.scenario import Scenario
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.playback.framing import frame
from testset.relay.logic.response import Response, decide, observe
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import HEALTHY_DESIGNS, RelayProfile
from testset.relay.settings import Settings
from testset.signals.phasors import BALANCED, phase_matrix
from testset.signals.resample import averaged
from testset.signals.spans import shifted
from testset.signals.states import State, play_states

HEALTHY = {name: load(RelayProfile, "relay profile", name).value for name in HEALTHY_DESIGNS}
MODERN = HEALTHY["modern"]
PLAIN = RelayProfile(
    samples_per_cycle=24,
    samples_per_pass=3,
    anti_alias={"order": 2, "cutoff_hz": 450},
    polarisation="positive-memory",
    directional_mho=True,
    pickup_cycles=0.125,
    dropout_cycles=0.25,
)
"""A user's own design: a full-cycle DFT with nothing against a DC offset."""
FULL = load(Settings, "settings", "full").value
Z1, Z0, K0, AXIS = SETTINGS.line.z1_ohm, SETTINGS.line.z0_ohm, SETTINGS.line.k0, SETTINGS.line.direction
E = 66.4
RATE_HZ = 10_000
# The phase currents for one ampere in a loop.
_PER_AMP = {"AG": np.array([1, 0, 0]) / (1 + K0), "BC": np.array([0, 0.5, -0.5]), "ABC": BALANCED}


@dataclass(frozen=True)
class Run:
    """Times count from the inception, and stop at the source's end."""

    measured: Measurements
    response: Response
    zero_s: float
    end_s: float

    @property
    def calls(self):
        calls = [call for call in self.response.calls if call.time_s < self.end_s]
        return [replace(call, time_s=call.time_s - self.zero_s) for call in calls]

    @property
    def element(self):
        return self.calls[0].element if self.calls else None

    def spans(self, output):
        return shifted(tuple(span for span in self.response.outputs[output] if span[0] < self.end_s), -self.zero_s)

    def on(self, name, time_s):
        """Whether an output or a flag is on."""
        if name in self.response.outputs:
            return any(on <= time_s < off for on, off in self.spans(name))
        return bool(self.response.flags[name][self.index(time_s)])

    def index(self, time_s):
        return round((self.zero_s + time_s) * self.measured.phasors.rate_hz)


def run(source, settings=SETTINGS, profile=MODERN, **logic):
    """`logic` gives the relay's inputs as spans from the inception."""
    shot = frame(source, RATE_HZ)
    measured = observe(shot.waveform, settings, profile)
    inputs = {**shot.waveform.logic, **{name: shifted(spans, shot.zero_s) for name, spans in logic.items()}}
    return Run(measured, decide(measured, inputs, settings, profile), shot.zero_s, shot.source_end_s)


def setting(base=SETTINGS, **changes):
    return Settings.model_validate({**dict(base), **changes})


def only_zone(**keys):
    return setting(zones=[{"name": "Z", "reach_ohm": 8, "delay_s": 0, **keys}], pott=None)


def healthy(amps=0j):
    return np.concatenate([E * BALANCED, amps * BALANCED])


def stepped(phasors, duration_s=0.1, before=None, prefault_s=0.06, frequency_hz=60):
    before = healthy() if before is None else before
    return play_states([State(before, prefault_s), State(phasors, duration_s)], frequency_hz, 1, 90)


def behind_source(kind, ohms, source_ohm):
    """An unloaded source feeds a loop that measures `ohms`. Its Z0 is in the line's proportion."""
    emf = E * (BALANCED[1] - BALANCED[2] if kind == "BC" else 1)
    amps = emf / (source_ohm + ohms) * _PER_AMP[kind]
    return np.concatenate([E * BALANCED - phase_matrix(source_ohm, source_ohm * Z0 / Z1) @ amps, amps])


def at_constant_angle(kind, ohms):
    """The loop's voltage falls to a fifth and keeps its angle, so that every polarisation gives the same circle."""
    phasors = behind_source(kind, ohms, 4 * ohms)
    if kind == "AG":
        phasors[1:3] = E * BALANCED[1:]
    return phasors


def from_sequences(volts, amps):
    """Each is (zero, positive, negative)."""
    basis = np.array([np.ones(3), BALANCED, BALANCED.conj()]).T
    return np.concatenate([basis @ np.array(volts), basis @ np.array(amps)])


def grid(circuits=1, frequency_hz=60, load_deg=-10, local_ohm=20, remote_ohm=20):
    """The demonstration's line between two sources. A second circuit has the terminals `near` and `far`."""
    per_km = SETTINGS.vt_ratio / SETTINGS.ct_ratio / 249
    line = {"z1_ohm_per_km": Z1 * per_km, "z0_ohm_per_km": Z0 * per_km, "c1_nf_per_km": 16, "c0_nf_per_km": 8}
    names = [("line", "local", "remote"), ("other", "near", "far")][:circuits]
    return System(
        frequency_hz=frequency_hz,
        step_s=25e-6,
        sources=[
            {"bus": bus, "kv": 517, "angle_deg": angle_deg, "z1_ohm": ohms * AXIS, "z0_ohm": ohms * AXIS}
            for bus, angle_deg, ohms in (("L", 0, local_ohm), ("R", load_deg, remote_ohm))
        ],
        lines=[{"name": name, "buses": ["L", "R"], "length_km": 249, **line} for name, _, _ in names],
        terminals=[
            {"name": end, "bus": bus, "towards": name, "ct_ratio": SETTINGS.ct_ratio, "vt_ratio": SETTINGS.vt_ratio}
            for name, *ends in names
            for end, bus in zip(ends, "LR", strict=True)
        ],
    )


def both_ends(system, **scenario):
    simulation = simulate(system, Scenario(**scenario))
    return [
        replace(fine, samples=averaged(fine.samples, fine.rate_hz, RATE_HZ), rate_hz=RATE_HZ)
        for fine in map(simulation.waveform, ("local", "remote"))
    ]
