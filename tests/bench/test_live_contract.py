"""What every bench that plays live must do. The virtual ones run their real drivers and client libraries."""

import time
from contextlib import contextmanager

import numpy as np
import pytest

from tests.helpers import edited
from testset.analysis.settings_file import load_settings
from testset.bench.config import load_bench
from testset.bench.live.output import PUMP_S
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.session import Operator, open_bench
from testset.errors import InputError
from testset.files.toml import load
from testset.relay.profile import RelayProfile
from testset.signals.channels import THREE_PHASE
from testset.signals.states import State

BENCHES = ["ideal", "simulated", "virtual-daq", "virtual-serial", "virtual-iec61850"]
SETTINGS = load_settings("demo").value
HZ = SETTINGS.frequency_hz
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
LOAD = State(np.r_[63 * TURNS, 1 * TURNS], 0.0)
# Phase A to ground, at a third of the line.
FAULT_A = 5 * np.exp(-1j * np.angle(SETTINGS.line.z1_ohm))
FAULT = State(np.r_[FAULT_A * (1 + SETTINGS.line.k0) * SETTINGS.line.z1_ohm / 3, 63 * TURNS[1:], FAULT_A, 0, 0], 0.0)


@contextmanager
def armed(tmp_path, bench, changes=None):
    # The long lead is for a test machine that is busy.
    file = edited("bench", bench, tmp_path / "bench.toml", {"live.lead_s": 0.3} | (changes or {}))
    profile = load(RelayProfile, "relay profile", "modern").value
    with open_bench(load_bench(file), SETTINGS, profile, Operator()) as session:
        session.arm_live()
        yield session


def pump_until(live, time_s):
    deadline = time.monotonic() + 30
    while live.is_on and min(live.history.known_s, live.history.measured_s) < time_s:
        assert time.monotonic() < deadline
        live.pump()
        time.sleep(PUMP_S)


def error_of(live, state, from_s, to_s):
    """Each channel's RMS error, against sine waves that have run since time zero."""
    first, count = round(from_s * MEASURED_RATE_HZ), round((to_s - from_s) * MEASURED_RATE_HZ)
    turning = np.exp(2j * np.pi * HZ * np.arange(first, first + count) / MEASURED_RATE_HZ)
    wanted = np.sqrt(2) * np.outer(state.phasors, turning).real
    return np.sqrt(np.mean((live.history.measured(first, count) - wanted) ** 2, axis=1))


@pytest.mark.parametrize("bench", BENCHES)
def test_a_change_keeps_its_phase_and_the_trip_is_timed_from_it(tmp_path, rigs, bench):
    with armed(tmp_path, bench) as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        pump_until(live, 0.1)
        with pytest.raises(InputError, match="IA would be"):
            live.set(State(LOAD.phasors * [1, 1, 1, 1e5, 1, 1], 0.0))
        changed_s = live.set(FAULT)
        pump_until(live, changed_s + 0.1)
        assert rigs[0].live
        live.stop()
        assert not rigs[0].live

        for state, from_s, to_s in ((LOAD, 0.06, changed_s - 0.002), (FAULT, changed_s + 0.003, changed_s + 0.1)):
            errors = error_of(live, state, from_s, to_s)
            assert errors[:3].max() < 0.2
            assert errors[3:].max() < 0.02
        ((tripped_s, _),) = live.history.operations("TRIP")
        assert 0.005 < tripped_s - changed_s < 0.03
        assert live.history.is_closed("TRIP")

        again = session.start_live(LOAD, THREE_PHASE, HZ)
        pump_until(again, 0.1)
        assert error_of(again, LOAD, 0.06, 0.1).max() < 0.2
        assert not again.history.operations("TRIP")
    assert not rigs[0].live
