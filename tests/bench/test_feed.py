"""The rig, fed for a long time as a live output feeds it."""

import pickle

import numpy as np
import pytest

from tests.helpers import SETTINGS, fault
from tests.relay.support import MODERN
from testset.bench.config import load_bench
from testset.bench.simulation.rig import Rig
from testset.playback.framing import frame
from testset.relay.settings import Settings
from testset.signals.phasors import BALANCED, instantaneous
from testset.signals.spans import first_on, spans_of

RATE_HZ = 1200
STAGE = {"name": "51", "quantity": "phase", "direction": "both", "pickup_a": 1.0}


def started(settings):
    return Rig(load_bench("ideal"), settings, MODERN).start(RATE_HZ)


def currents(amps, count):
    return instantaneous(np.array([0, 0, 0, *(amps * BALANCED)]), 60, np.arange(count) / RATE_HZ)


def test_a_curve_of_over_two_minutes_is_timed_as_its_formula_says():
    stage = STAGE | {"curve": "iec-very", "time_dial": 1}
    feed, second, tripped = started(Settings(frequency_hz=60, overcurrent=[stage])), currents(1.1, RATE_HZ), ()
    feed.push(second)
    for first in range(0, 140 * RATE_HZ, RATE_HZ):
        feed.push(second)
        tripped += spans_of(feed.contacts(first, RATE_HZ, RATE_HZ)["TRIP"], RATE_HZ, first)
    # The filter takes 0.025 % from the current, and that is 0.3 % of this time.
    assert first_on(tripped) == pytest.approx(13.5 / (1.1 - 1), rel=0.005)


@pytest.mark.parametrize("reads_contacts", [True, False])
def test_its_memory_does_not_grow_while_a_contact_and_an_input_chatter(reads_contacts):
    feed = started(Settings(frequency_hz=60, overcurrent=[STAGE]))
    second, sizes = currents(2, RATE_HZ) * (np.arange(RATE_HZ) % 240 < 100), []
    for count in range(25):
        feed.push(second)
        feed.add_logic("permissive", tuple((count + k / 10, count + k / 10 + 0.05) for k in range(10)))
        (feed.contacts if reads_contacts else feed.terminals)(count * RATE_HZ, RATE_HZ // 2, RATE_HZ)
        sizes.append(len(pickle.dumps([part for name, part in vars(feed).items() if name not in ("_lock", "_rig")])))
    # A span takes 20 bytes, and each second brings five of the pickup and ten of the input.
    assert max(sizes[20:]) - max(sizes[:15]) < 200


def test_an_input_counts_although_the_relay_has_run_past_its_time():
    shot = frame(fault("AB", 98, duration_s=0.2), RATE_HZ).waveform
    feed, read = started(SETTINGS), round((shot.inception_s + 0.05) * RATE_HZ)
    feed.push(shot.samples)
    feed.add_logic("permissive", ())
    assert not feed.contacts(0, read, RATE_HZ)["TRIP"].any()
    feed.add_logic("permissive", ((shot.inception_s + 0.1, shot.inception_s + 0.15),))
    tripped = spans_of(feed.contacts(read, read, RATE_HZ)["TRIP"], RATE_HZ, read)
    assert first_on(tripped) == pytest.approx(shot.inception_s + 0.1, abs=2 / RATE_HZ)
