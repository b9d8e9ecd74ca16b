"""A record's arrays, and how a record and its options pass from one function to the next."""

import dataclasses
import pickle

import comtrade
import numpy as np
import pytest

import testset
from tests.api.support import SYSTEM
from tests.helpers import edited

REVERSED = {"ia": "-IA", "ib": "-IB", "ic": "-IC"}


def test_the_arrays_are_those_that_another_reader_finds(saved):
    record, other = testset.read_record(str(saved[0])), comtrade.load(str(saved[0]))
    assert record.times_s == pytest.approx(np.array(other.time), abs=1e-7)
    for channel, samples in zip(record.analog, other.analog, strict=True):
        assert channel.samples == pytest.approx(np.array(samples), rel=1e-6)
    assert record.digital[0].samples.tolist() == [bool(state) for state in other.status[0]]


def test_a_part_is_scaled_and_keeps_the_files_times(saved):
    whole, part = testset.read_record(saved[0]), testset.read_record(saved[0], scale=2, from_s=0.05)
    assert part.times_s == pytest.approx(whole.times_s[240:])
    assert np.array_equal(part.analog[3].samples, 2 * whole.analog[3].samples[240:])


def test_a_record_cannot_be_altered_unnoticed(simulation):
    record = simulation.records["local"]
    for array in record.times_s, record.analog[0].samples, record.digital[0].samples:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        record.analog = []
    with pytest.raises(testset.InputError, match="altered copy"):
        testset.run_relay(dataclasses.replace(record, analog=[]), "demo")


def test_a_simulations_records_go_straight_to_the_relay_and_the_locator(simulation, saved):
    local, remote = simulation.records["local"], simulation.records["remote"]
    relay = testset.run_relay(local, "demo")
    assert relay.zone == "Z1"
    assert relay.inception_s == pytest.approx(simulation.inception_s, abs=0.001)
    assert relay.trip_time_s == pytest.approx(testset.run_relay(saved[0], "demo").trip_time_s, abs=1e-4)
    assert testset.locate(local, remote, line=SYSTEM).distance_km == pytest.approx(120, abs=1)
    with pytest.raises(testset.InputError, match=r"one record is given for two ends.*`remote_map`"):
        testset.locate(local, local, line=SYSTEM)


def test_a_record_can_be_sent_to_another_process(simulation):
    record = pickle.loads(pickle.dumps(simulation.records["local"]))
    assert testset.run_relay(record, "demo").zone == "Z1"


def test_options_stay_with_the_record_until_a_keyword_replaces_them(saved):
    record = testset.read_record(saved[0], map=REVERSED, from_s=0.02)
    assert testset.run_relay(record, "demo").trip_time_s is None
    assert testset.run_relay(record, "demo", map={}) == testset.run_relay(saved[0], "demo", from_s=0.02)
    assert testset.run_relay(record, "demo").trip_time_s is None


def test_each_end_is_read_with_its_own_options(saved):
    remote = testset.read_record(saved[1], map=REVERSED)
    found = testset.locate(saved[0], remote, line=SYSTEM, method="takagi")
    assert found.mappings["local"]["IA"] == "IA"
    assert found.mappings["remote"]["IA"] == "-IA"


def test_the_far_ends_record_keeps_its_own_options(saved, tmp_path):
    overreaching = edited("settings", "demo", tmp_path / "long.toml", {"zones.1.reach_ohm": 25})

    def received(remote):
        return "permissive" in [
            change.name for change in testset.run_relay(saved[0], overreaching, remote=remote).events
        ]

    assert received(saved[1])
    assert not received(testset.read_record(saved[1], map=REVERSED))


def test_a_fault_behind_the_relay_is_an_answer():
    simulation = testset.simulate("meshed-132kv-50hz", fault="AG", line="behind", at_km=5, duration=0.1, rate=4000)
    found = testset.locate(simulation.records["local"], line="meshed-132kv-50hz")
    assert found.place == "behind"
    assert found.distance_km is None


def test_numpys_numbers_are_numbers():
    simulation = testset.simulate(SYSTEM, fault="bc", at_km=np.int64(50), duration=np.float32(0.05), rate=2000)
    assert simulation.records["local"].fault_type == "BC"
