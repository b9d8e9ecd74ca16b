"""The live relay does what the same relay does on a whole shot. The clock is simulated, and a run takes 2 ms of it."""

from dataclasses import replace

import numpy as np
import pytest

from tests.bench.iec61850.ied_rig import MODERN, STREAM, SimulatedIed, bench, shot, sv_frames
from testset.analysis.settings_file import load_settings
from testset.errors import InputError
from testset.files.toml import load
from testset.relay.logic.response import respond
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.phasors import BALANCED
from testset.signals.relay_inputs import TWO_WINDINGS

DEMO, FEEDER, TRANSFORMER, RECLOSING = (
    load_settings(name).value for name in ("demo", "feeder", "transformer", "acceptance")
)
NONE, VOLTS = np.zeros(3), 64 * BALANCED
SLOWEST_S = 0.004
"""An edge that could not be foreseen waits for the run that is under way, and for the next."""


def healthy(duration_s):
    return duration_s, VOLTS, NONE


def fault(duration_s, ohms=2.0):
    return duration_s, 20 * BALANCED, 20 * BALANCED / (ohms * np.exp(1.45j))


def current(duration_s, amps):
    return duration_s, NONE, amps * BALANCED


def overcurrent(**keys):
    stage = {"name": "51", "quantity": "phase", "direction": "both", "pickup_a": 1.0} | keys
    return Settings.model_validate({"frequency_hz": 50, "ct_ratio": 400, "overcurrent": [stage]})


def own_edges(waveform, settings, name="TRIP", profile=MODERN):
    edges = np.ravel(respond(waveform, settings, profile).outputs[name]) + profile.contact_delay_s
    return edges[edges < waveform.duration_s - 0.001]


def assert_same(heard, waveform, settings, profile=MODERN):
    """Every output has the same edges, and the first trip is within a sample or two."""
    for name in respond(waveform, settings, profile).outputs:
        own = own_edges(waveform, settings, name, profile)
        assert heard.edges(name) == pytest.approx(own + SLOWEST_S / 2, abs=SLOWEST_S / 2 + 0.0006), name
    assert heard.edges("TRIP")[0] == pytest.approx(own_edges(waveform, settings, "TRIP", profile)[0] + 3e-4, abs=3.1e-4)


@pytest.mark.parametrize(
    ("settings", "states"),
    [
        (DEMO, [healthy(0.1), fault(0.1), healthy(0.05)]),
        (DEMO, [healthy(0.1), fault(0.5, ohms=9.0)]),
        (FEEDER, [healthy(0.1), (0.7, 80 * BALANCED, NONE), healthy(0.1)]),
        (RECLOSING, [healthy(0.1), fault(0.05), healthy(0.8), fault(0.05), healthy(0.8)]),
    ],
    ids=["zone 1", "zone 2", "overvoltage", "reclose, and a final trip after the first is let go"],
)
def test_it_has_the_outputs_of_the_whole_shot(settings, states):
    waveform = shot(settings, *states)
    assert_same(SimulatedIed(settings).play(waveform), waveform, settings)


@pytest.mark.parametrize("name", ["cosine-16", "uff-2021"])
def test_another_profile_keeps_its_passes_and_its_contact_delay(name):
    profile = load(RelayProfile, "relay profile", name).value
    waveform = shot(DEMO, healthy(0.7), fault(0.5, ohms=9.0))
    heard = SimulatedIed(DEMO, profile=profile).play(waveform, 0.3)
    assert heard.edges("TRIP")[0] - 0.3 == pytest.approx(own_edges(waveform, DEMO, profile=profile)[0], abs=3e-4)


def test_an_inverse_curve_is_timed_as_its_formula_says_and_with_few_runs():
    settings = overcurrent(curve="iec-standard", time_dial=0.4)
    ied = SimulatedIed(settings, bench(streams=[STREAM | {"rate_hz": 1200, "samples_per_frame": 6}]))
    waveform = shot(settings, current(0.1, 0), current(4.2, 2.0), rate_hz=1200)
    tripped_s = ied.play(waveform).edges("TRIP")[0] - waveform.inception_s
    assert tripped_s == pytest.approx(0.4 * 0.14 / (2**0.02 - 1) + 0.015, abs=0.015)
    assert ied.runs * ied.run_s < waveform.duration_s / 20


def test_a_disc_keeps_its_travel_while_the_inputs_are_dead():
    settings = overcurrent(curve="iec-very", time_dial=0.05, reset="definite", reset_s=0.5)
    waveform = shot(settings, current(0.1, 0), current(0.2, 3), current(0.3, 0), current(0.2, 3), current(0.1, 0))
    assert_same(SimulatedIed(settings).play(waveform), waveform, settings)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_never_makes_an_output_flicker(seed):
    settings, random = overcurrent(pickup_a=10, dropout_ratio=0.9), np.random.default_rng(seed)
    steps = [(random.uniform(0.04, 0.06), NONE, [random.uniform(10.5, 16), 0, 0]) for _ in range(6)]
    waveform = shot(settings, current(0.1, 0), *steps)
    assert len(SimulatedIed(settings).play(waveform).edges("51")) == len(own_edges(waveform, settings, "51"))


@pytest.mark.parametrize("lasts_s", [0.17, 0.18, 0.186])
def test_a_trip_that_was_forecast_is_not_made_if_the_fault_ends_first(lasts_s):
    settings = overcurrent(delay_s=0.19)
    waveform = shot(settings, current(0.1, 0), current(lasts_s, 1.2), current(0.1, 0))
    assert not own_edges(waveform, settings).size
    assert SimulatedIed(settings, run_s=0.03).play(waveform).edges("TRIP") == []


def test_a_permission_trips_and_one_that_ends_first_does_not():
    states = healthy(0.1), fault(0.1, ohms=9.0)
    received, ended = (shot(DEMO, *states, logic={"permissive": (span,)}) for span in ((0.15, 0.2), (0.05, 0.108)))
    assert SimulatedIed(DEMO).play(received).edges("TRIP")[0] == pytest.approx(received.inception_s + 0.053, abs=0.003)
    assert SimulatedIed(DEMO).play(ended).edges("TRIP") == []


@pytest.mark.parametrize("seed", range(2))
def test_noise_delays_a_trip_by_two_runs_at_most(seed):
    clean, random = shot(DEMO, healthy(0.1), fault(0.04)), np.random.default_rng(seed)
    noise = random.normal(0, 0.01, clean.samples.shape) * np.abs(clean.samples).max(axis=1)[:, None]
    waveform, ied = replace(clean, samples=clean.samples + noise), SimulatedIed(DEMO)
    tripped_s = ied.feed(ied.frames(waveform)[: round((clean.inception_s + 0.03) * clean.rate_hz)]).edges("TRIP")[0]
    assert tripped_s - own_edges(waveform, DEMO)[0] == pytest.approx(0.003, abs=0.0015)


def test_two_streams_of_different_rates_feed_a_differential():
    second = {"sv_id": "MU02", "app_id": 0x4001, "rate_hz": 14400, "channels": ["IA2", "IB2", "IC2"]}
    ied = SimulatedIed(TRANSFORMER, bench(streams=[STREAM, STREAM | second]))
    states = (0.1, NONE, np.zeros(6)), (0.1, NONE, [*NONE, *(2 * BALANCED)])
    waveforms = [shot(TRANSFORMER, *states, rate_hz=rate_hz, channels=TWO_WINDINGS) for rate_hz in (4000, 14400)]
    pairs = zip(ied.config.streams, waveforms, strict=True)
    heard = ied.feed(sorted(timed for stream, each in pairs for timed in sv_frames(stream, each, TRANSFORMER)))
    assert heard.edges("87T trip")[0] == pytest.approx(own_edges(waveforms[1], TRANSFORMER)[0] + 4e-4, abs=5e-4)


def test_a_publisher_whose_count_is_not_on_the_second_is_timed_within_a_pass():
    waveform = shot(DEMO, healthy(0.1), fault(0.1))
    heard = SimulatedIed(DEMO).play(waveform, count_from_s=0.3456)
    assert heard.edges("TRIP")[0] == pytest.approx(own_edges(waveform, DEMO)[0], abs=0.0008)


def test_a_stream_that_begins_under_load_is_not_taken_for_a_fault():
    settings = overcurrent()
    waveform = shot(settings, current(0.3, 0.95), current(0.4, 0.95))
    ied = SimulatedIed(settings)
    assert ied.feed(ied.frames(waveform)[777:]).edges("51") == []


def test_a_latched_trip_stands_while_the_line_is_alive_and_resets_once_it_is_dead():
    waveform = shot(DEMO, healthy(0.1), fault(0.05), healthy(1.5), current(0.2, 0))
    heard = SimulatedIed(DEMO, profile=MODERN.model_copy(update={"trip_hold_s": None})).play(waveform)
    assert heard.edges("TRIP")[1:] == pytest.approx([waveform.inception_s + 1.55 + 0.065], abs=0.005)


@pytest.mark.parametrize(("logic", "closes"), [({"breaker_closed": ((-1, 0.16),)}, 1), ({}, 0)])
def test_dead_inputs_end_a_reclose_cycle_unless_the_breaker_is_open(logic, closes):
    waveform = shot(RECLOSING, healthy(0.1), fault(0.05), current(0.8, 0), logic=logic)
    assert len(SimulatedIed(RECLOSING).play(waveform).edges("CLOSE")) == 2 * closes


def test_a_ratio_is_asked_for_only_where_the_settings_need_it():
    assert SimulatedIed(overcurrent()).setup.inputs[0].channels == ("IA", "IB", "IC")
    with pytest.raises(InputError, match="Add vt_ratio"):
        SimulatedIed(FEEDER.model_copy(update={"vt_ratio": None}))
