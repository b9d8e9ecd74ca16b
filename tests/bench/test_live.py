"""Live output against closed forms, and its guards."""

import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest
import tomli_w

from tests.helpers import SETTINGS, UFF, edited
from testset.bench.config import load_bench
from testset.bench.heat import Heat
from testset.bench.live.programme import Programme
from testset.bench.live.readback import latest_phasors
from testset.bench.session import Operator, open_bench
from testset.errors import BenchError, InputError
from testset.signals.channels import THREE_PHASE
from testset.signals.phasors import BALANCED
from testset.signals.states import State

RATE_HZ = 20_000.0


def state(volts=63.0, amps=1.0, off_nominal_hz=0.0):
    return State(np.r_[volts * BALANCED, amps * BALANCED], 0.0, off_nominal_hz=off_nominal_hz)


@contextmanager
def armed(file, operator=None):
    with open_bench(load_bench(file), SETTINGS, UFF, operator or Operator()) as session:
        session.arm_live()
        yield session


def pump_for(live, duration_s):
    until_s = live.played_s + duration_s
    while live.is_on and live.played_s < until_s:
        live.pump()
        time.sleep(0.002)


def test_a_change_of_frequency_and_a_ramp_of_it_are_the_integral_of_the_frequency():
    ramp = State(state().phasors, 0.4, off_nominal_hz=-2.0, end=state(off_nominal_hz=3.0))
    programme = Programme.starting(state(), THREE_PHASE, 60).changed(0.2, state(off_nominal_hz=-2.0)).changed(0.5, ramp)
    times_s = np.arange(24_000) / RATE_HZ
    hz = np.interp(times_s + 0.5 / RATE_HZ, [0.2, 0.2 + 1e-9, 0.5, 0.9], [60, 58, 58, 63])
    wanted = 63 * np.sqrt(2) * np.cos(2 * np.pi * np.r_[0, np.cumsum(hz)[:-1]] / RATE_HZ)
    assert np.abs(programme.samples(0, 24_000, RATE_HZ)[0] - wanted)[1000:].max() < 0.2


def test_a_reversal_makes_no_step_and_any_cutting_into_blocks_gives_the_same_samples():
    programme = Programme.starting(state(), THREE_PHASE, 60).changed(0.1, state(-63)).changed(0.102, state(10))
    whole = programme.samples(0, 3000, RATE_HZ)
    cuts = [0, *sorted(np.random.default_rng(1).choice(np.arange(1950, 2090), 30, replace=False)), 3000]
    pieces = [programme.samples(first, end - first, RATE_HZ) for first, end in pairwise(cuts)]
    assert np.hstack(pieces) == pytest.approx(whole, abs=1e-9)
    # The 178 V take 2 ms, at no more than π/2 times their mean slope, on top of the sine wave's own.
    assert np.abs(np.diff(whole[0])).max() < (178 / 0.002 * np.pi / 2 + 377 * 89) / RATE_HZ


def test_a_channel_that_has_slipped_comes_back_at_the_angle_that_was_set():
    slipping = state(off_nominal_hz=np.array([1.0, 0, 0, 0, 0, 0]))
    programme = Programme.starting(state(), THREE_PHASE, 60).changed(0.1, slipping).changed(0.35, state())
    never_slipped = Programme.starting(state(), THREE_PHASE, 60)
    assert programme.samples(8000, 400, RATE_HZ) == pytest.approx(never_slipped.samples(8000, 400, RATE_HZ))


@pytest.mark.parametrize("bench", ["ideal", "simulated"])
def test_the_calibration_corrects_it_and_lowers_its_limits(tmp_path, no_waiting, bench):
    errors = {"simulation.amplifier": {"gain_error_pct": -5, "delay_s": 1e-4}}
    file = edited("bench", bench, tmp_path / "bench.toml", errors)
    measured = {"gain": [0.95, 0.95], "phase_deg": [-360 * hz * 1e-4 for hz in (60, 1000)]}
    calibration = {
        "date": datetime.now(UTC),
        "fingerprint": load_bench(file).fingerprint(THREE_PHASE),
        "devices": ["simulated amplifier and relay"],
        "frequencies_hz": [60, 1000],
        "channels": dict.fromkeys(THREE_PHASE, measured),
    }
    (tmp_path / "bench.calibration.toml").write_text(tomli_w.dumps(calibration))
    with armed(file) as session:
        live = session.start_live(state(amps=5), THREE_PHASE, 60)
        pump_for(live, 0.2)
        read_back = latest_phasors(live.programme, live.history)
        assert list(read_back.values()) == pytest.approx(state(amps=5).phasors, rel=0.001)
        most_a = session.files.config.value.limits.current_peak_a / np.sqrt(2)
        with pytest.raises(InputError, match="the bench's limit"):
            live.set(state(amps=0.97 * most_a))


def test_what_the_amplifier_cannot_play_is_refused_and_the_output_stays(tmp_path, no_waiting):
    file = edited(
        "bench", "ideal", tmp_path / "b.toml", {"amplifier": {"volts_per_v": 10, "amps_per_v": 5, "input_peak_v": 10}}
    )
    with armed(file) as session:
        live = session.start_live(state(), THREE_PHASE, 60)
        for beyond in (state(volts=75), State(state().phasors, 5.0, end=state(volts=75))):
            with pytest.raises(InputError, match="input_peak_v"):
                live.set(beyond)
        pump_for(live, 0.2)
        assert abs(latest_phasors(live.programme, live.history)["VA"]) == pytest.approx(63, rel=0.001)


def test_it_goes_off_at_the_heat_limit_and_is_then_too_hot_to_start(tmp_path, rigs):
    changes = {"limits.i2t_a2s": 150, "limits.continuous_a": 2, "live.lead_s": 0.3}
    with armed(edited("bench", "virtual-daq", tmp_path / "bench.toml", changes)) as session:
        live = session.start_live(state(amps=15), THREE_PHASE, 60)
        pump_for(live, 5)
        assert "heat limit" in live.ended
        assert not rigs[0].live
        assert live.played_s < 150 / (15**2 - 2**2)
        with pytest.raises(InputError, match="would overheat"):
            session.start_live(state(amps=15), THREE_PHASE, 60)


def test_a_program_that_dies_above_the_continuous_current_leaves_the_bench_counted_as_hot(tmp_path):
    changes = {"limits.continuous_a": 2, "live.lead_s": 0.3}
    with armed(edited("bench", "virtual-daq", tmp_path / "bench.toml", changes)) as session:
        session.start_live(state(amps=3), THREE_PHASE, 60)
        files = session.files
    assert Heat(files.addresses[0], files.config.value.limits).held_a2s() == 2400


def test_an_amplifier_that_gives_far_too_much_ends_it(tmp_path, rigs, no_waiting):
    file = edited("bench", "simulated", tmp_path / "bench.toml", {"simulation.amplifier.gain_error_pct": 90})
    with pytest.raises(BenchError, match="the outputs reached"), armed(file) as session:
        pump_for(session.start_live(state(), THREE_PHASE, 60), 1)
    assert not rigs[0].live


def test_it_must_be_armed_and_a_bench_of_whole_shots_says_so():
    with (
        open_bench(load_bench("ideal"), SETTINGS, UFF, Operator()) as session,
        pytest.raises(BenchError, match="armed"),
    ):
        session.start_live(state(), THREE_PHASE, 60)
    with pytest.raises(InputError, match="cannot play live"), armed("virtual-visa"):
        pass


def test_the_stop_button_ends_a_long_wait_with_its_reason(rigs):
    operator = Operator()
    pressing = threading.Timer(0.1, operator.stop_button.press, ["somebody pressed it."])

    def wait_with_outputs_on():
        with armed("ideal", operator) as session:
            session.start_live(state(), THREE_PHASE, 60)
            pressing.start()
            time.sleep(600)

    with pytest.raises(KeyboardInterrupt, match="somebody pressed it"):
        wait_with_outputs_on()
    assert not rigs[0].live
    with pytest.raises(KeyboardInterrupt, match="somebody pressed it"), armed("ideal", operator):
        pass
