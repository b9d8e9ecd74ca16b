"""However a signal is cut into blocks, the running relay does what the relay does on the whole of it."""

from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.extending.toy_element import BusOvervoltage
from tests.helpers import SETTINGS, UFF, fault
from tests.relay.support import FULL, HEALTHY, MODERN, E, behind_source, healthy, setting
from testset.analysis.recorded_fault import recorded_fault
from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.read import read_record
from testset.playback.framing import frame
from testset.relay.elements.registry import ELEMENTS
from testset.relay.elements.sync_check import SYNC
from testset.relay.logic.response import respond
from testset.relay.logic.running import RunningRelay
from testset.relay.logic.timers import on_delay
from testset.relay.logic.tripping import Trip
from testset.relay.settings import Settings
from testset.signals.blocks import Block
from testset.signals.phasors import BALANCED
from testset.signals.recent import RecentSamples
from testset.signals.relay_inputs import TWO_WINDINGS
from testset.signals.spans import intersection, spans_of, union
from testset.signals.states import State, play_states
from testset.signals.waveform import LOGIC_INPUTS

RATE_HZ = 4800
CHANNELS = (*TWO_WINDINGS, "VS")
PROFILES = [*HEALTHY.values(), UFF]
STAGE = {"quantity": "phase", "direction": "both", "pickup_a": 2}
DISC = {"curve": "ieee-very", "time_dial": 0.1, "reset": "disc"}
LINE = setting(
    FULL,
    out_of_step={"inner_ohm": [3, 10], "outer_ohm": [6, 13], "trip": "way-out"},
    reclose={"dead_s": 0.1, "reclaim_s": 0.2, "single_pole": True},
    breaker_failure={"phase_a": 0.5, "residual_a": 0.3, "retrip_s": 0.03, "delay_s": 0.08, "external_start": True},
)
SCHEMES = [
    setting(FULL, pott=None, reclose=None, putt={"zone": "Z2", "send_zone": "Z1"}),
    setting(FULL, pott=None, blocking={"zone": "Z2", "reverse_zone": "Z3"}),
]
STATION = setting(
    zones=[],
    pott=None,
    overcurrent=[
        STAGE | DISC | {"name": "51"},
        STAGE | {"name": "67", "direction": "forward", "delay_s": 0.1, "reset": "definite", "reset_s": 0.2},
    ],
    voltage=[
        {"name": "27", "kind": "under", "pickup_v": 45, "delay_s": 0.05},
        {"name": "59", "kind": "over", "pickup_v": 70, "delay_s": 0.02},
    ],
    frequency=[
        {"name": "81U", "kind": "under", "pickup_hz": 59.5, "delay_s": 0.05},
        {"name": "81R", "kind": "changing", "pickup_hz_per_s": 1, "delay_s": 0},
    ],
    sync_check={"min_v": 40, "angle_deg": 20, "slip_hz": 0.2, "delay_s": 0.05},
    differential={
        "mva": 2000,
        "vector_group": "YNd1",
        "winding1_kv": 500,
        "winding2_kv": 230,
        "winding2_ct_ratio": 1200,
        "pickup_pu": 0.3,
        "slope1_pct": 25,
        "unrestrained_pu": 3,
        "second_harmonic_pct": 15,
    },
)


def state(phasors, duration_s, **keys):
    return State(np.array([*phasors, 0, 0, 0, E]), duration_s, **keys)


def balanced_at(ohms):
    return np.concatenate([40 * BALANCED, 40 * BALANCED / ohms])


def episode(kind, random):
    """The states of one thing that can befall a line."""
    lasts_s, ohms = random.uniform(0.06, 0.16), random.uniform(1, 6) * np.exp(1j * random.uniform(1.1, 1.5))
    path = [balanced_at(r + 4j) for r in (14, 8, 2, -8, -14)]
    return {
        "ground": [state(behind_source("AG", ohms, 4j), lasts_s, offset_s=0.03)],
        "far": [state(behind_source("BC", 9.5 * ohms / abs(ohms), 4j), 0.45)],
        "spreading": [state(behind_source(loop, ohms, 4j), lasts_s) for loop in ("AG", "BC")],
        "behind": [state(behind_source("AG", ohms / 2, 12j) * np.repeat([1, -1], 3), lasts_s)],
        "onto fault": [state(np.zeros(6), 0.3), state(behind_source("ABC", ohms, 4j), lasts_s)],
        "fuse": [state(healthy(1) * [0, 1, 1, 1, 1, 1], lasts_s)],
        "swing": [state(a, 0.09, end=state(b, 0)) for a, b in pairwise(path)],
        "slowing": [state(1.1 * healthy(1), 0.4, end=state(1.1 * healthy(1), 0, off_nominal_hz=-2))],
    }[kind]


def eventful(seed):
    """Every episode once, in any order, with noise, and with the logic inputs going on and off."""
    random, states = np.random.default_rng(seed), [state(healthy(1), 0.2)]
    for kind in random.permutation(["ground", "far", "spreading", "behind", "onto fault", "fuse", "swing", "slowing"]):
        states += [*episode(kind, random), state(healthy(1), random.uniform(0.05, 0.3))]
    shot = frame(play_states(states, 60, 1, 90, CHANNELS), RATE_HZ).waveform
    logic = {name: spans_of(random.random(100) < 0.5, 23) for name in LOGIC_INPUTS}
    logic["disconnector_open"] = spans_of(random.random(100) < 0.1, 23)
    logic["breaker_closed"] = spans_of(random.random(100) < 0.9, 23)
    return replace(shot, samples=shot.samples + random.normal(0, 0.003, shot.samples.shape), logic=logic)


def signals(response, rate_hz, first=0):
    return dict(response.outputs) | {name: spans_of(on, rate_hz, first) for name, on in response.flags.items()}


def in_blocks(waveform, settings, profile, seed, ahead=0, longest=600):
    """Its outputs and flags, if the samples come in blocks of any size, and it waits for `ahead` more of them."""
    random, recent = np.random.default_rng(seed), RecentSamples(waveform.rate_hz, waveform.channels)
    relay, found = RunningRelay([recent], settings, profile), {}
    while recent.end < len(waveform):
        count = random.integers(1, random.choice([4, longest]))
        recent.add(waveform.samples[:, recent.end : recent.end + count])
        first = round(relay.next_s * relay.rate_hz)
        if response := relay.run((recent.end - 1 - ahead) / waveform.rate_hz, waveform.logic):
            for name, spans in signals(response, relay.rate_hz, first).items():
                found[name] = union(found.get(name, ()) + spans)
        recent.forget_before(relay.needs_from_s)
    return found, relay


def differing(waveform, settings, profile, seed, flags=False, **how):
    """The signals with an edge that is more than a pass from that of the whole, and those that were ever on."""
    found, relay = in_blocks(waveform, settings, profile, seed, **how)
    response = respond(waveform, settings, profile)
    whole, wrong = signals(response, relay.rate_hz), []
    for name in whole if flags else response.outputs:
        ours, theirs = (edges[edges < relay.next_s - 1e-9] for edges in map(np.ravel, (found[name], whole[name])))
        if len(ours) != len(theirs) or (np.abs(ours - theirs) > 1.001 / relay.rate_hz).any():
            wrong.append(name)
    return wrong, {name for name, spans in whole.items() if spans}


CASES = [
    (LINE, {"Z1", "Z2", "Z3", "Z4", "67N", "51N", "67Q", "SEND", "CLOSE", "TRIP_B", "RETRIP", "BACKTRIP", "LOP"}),
    (SCHEMES[0], {"Z2 with PUTT trip", "SOTF trip", "load"}),
    (SCHEMES[1], {"SEND", "OST trip"}),
    (STATION, {"51 trip", "67 trip", "27 trip", "59 trip", "81U trip", "81R trip", SYNC, "87T trip"}),
]


def test_every_element_is_among_the_cases():
    """A new one must be added to them. They show whether it looks back only through steps that are carried."""
    assert {type(element) for settings, _ in CASES for element in settings.elements} == set(ELEMENTS)


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_any_cutting_gives_the_contacts_and_flags_of_the_whole_shot(seed):
    settings, exercised = CASES[seed]
    wrong, active = differing(eventful(seed), settings, PROFILES[seed], seed, flags=True, ahead=32)
    assert wrong == []
    assert exercised - active == set()


@pytest.mark.parametrize("profile", ["modern", "least-squares-32"])
def test_it_need_not_wait_for_later_samples(profile):
    waveform = frame(fault("BCG", 70), RATE_HZ).waveform
    wrong, active = differing(waveform, SETTINGS, HEALTHY[profile], 0, longest=60)
    assert wrong == []
    assert "TRIP" in active


@pytest.mark.parametrize("name", ["line-65km", "500kv-acb-series-capacitor"])
def test_a_real_record_gives_the_contacts_of_the_whole(shared, name):
    wrong, active = differing(recorded(shared / "field" / name / "local.cfg"), LINE, MODERN, 0, longest=200)
    assert wrong == []
    assert active & set(LINE.pickups)


def recorded(path):
    record = read_record(path)
    settings = setting(frequency_hz=record.frequency_hz)
    return frame(recorded_fault(record, ReadOptions(), settings, None).waveform, RATE_HZ).waveform


def test_a_new_element_runs_in_blocks_as_it_was_written(monkeypatch):
    monkeypatch.setattr(Settings, "elements", [BusOvervoltage(pickup_v=60, delay_s=0.1)])
    waveform = frame(play_states([state(healthy(), 0.2)], 60, None, 0, CHANNELS), RATE_HZ).waveform
    wrong, active = differing(waveform, setting(), MODERN, 0, flags=True)
    assert wrong == []
    assert "59S trip" in active


@pytest.mark.parametrize("timers", [0, 2])
def test_a_timer_that_is_not_run_in_every_block_is_an_error(timers):
    with Block(None) as first:
        on_delay(np.ones(3, bool), 5)
    with pytest.raises(RuntimeError, match="in every block"), Block(first):
        [on_delay(np.ones(3, bool), 5) for _ in range(timers)]


def test_a_copy_goes_on_by_itself():
    waveform = frame(fault("AG", 100, duration_s=0.5), RATE_HZ).waveform
    recent = RecentSamples(RATE_HZ, waveform.channels)
    recent.add(waveform.samples)
    relay = RunningRelay([recent], SETTINGS, MODERN)
    relay.run(waveform.inception_s + 0.2, {})
    copy(relay).run(waveform.duration_s, {})
    assert relay.run(waveform.duration_s, {}).trip.time_s == respond(waveform, SETTINGS, MODERN).trip.time_s


@pytest.mark.parametrize("seed", range(20))
def test_a_recloser_that_is_given_its_calls_in_blocks_has_the_same_outputs(seed):
    """In some, an element chatters hundreds of times behind a call that stands."""
    random, reclose, count = np.random.default_rng(seed), LINE.reclose, 6000
    kinds = [Trip(0, 0, "Z1", loop="AG", recloses=True), Trip(0, 0, "67N", loop="AG", recloses=True, on_unbalance=True)]
    masks = [np.repeat(random.random(count // 50) < 0.08, 50) for _ in kinds]
    if seed % 4 == 0:
        masks[0][1000:3000], masks[1][1000:2990] = True, np.arange(1990) % 10 < 5
    calls = [
        replace(kind, time_s=on_s, until_s=off_s)
        for kind, mask in zip(kinds, masks, strict=True)
        for on_s, off_s in spans_of(mask, 1000)
    ]
    calls.sort(key=lambda call: call.time_s)
    found, block = {}, None
    for start_s, end_s in pairwise([0, *np.unique(random.integers(1, count, 100)) / 1000, count / 1000]):
        during = [call for call in calls if call.time_s < end_s and call.until_s > start_s]
        with Block(block) as block:
            outputs = reclose.breaker_outputs([replace(c, until_s=min(c.until_s, end_s)) for c in during], 0.08)
        for name, spans in outputs.items():
            found[name] = union(found.get(name, ()) + intersection(spans, ((start_s, end_s),)))
    whole = reclose.breaker_outputs(calls, 0.08)
    assert found == {name: intersection(spans, ((0, count / 1000),)) for name, spans in whole.items()}
