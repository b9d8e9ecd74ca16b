import numpy as np
import pytest

from tests.helpers import balanced
from testset.signals.waveform import Waveform
from testset.studies.recorder import Recorder

TIMES_S = np.arange(20_001) / 200_000
FINE = Waveform(balanced(TIMES_S), 200_000, 60, 0.05)


@pytest.mark.parametrize("late_s", [0, 0.00123])
def test_point_samples_are_the_signal_at_their_instants(late_s):
    record = Recorder(960, "point", "locked", 0).record(FINE, 0.025, 0.02, late_s, [0])
    assert record.inception_s is None
    assert record.samples == pytest.approx(balanced(record.times_s + 0.025 - late_s), abs=1e-4)
    assert record.duration_s == pytest.approx(0.045 + late_s, abs=1 / 960)


def test_mean_samples_lose_what_a_sinc_predicts():
    record = Recorder(480, "mean", "locked", 0).record(FINE, 0.025, 0.02, 0, [0])
    assert record.samples == pytest.approx(np.sinc(60 / 480) * balanced(record.times_s + 0.025), abs=1e-3)


def test_only_a_mean_shows_where_a_front_fell_between_samples():
    front = Waveform(np.tile(np.arange(20_001) > 10_002, (6, 1)), 200_000, 60, 0.05)
    point, mean = (Recorder(20_000, way, "locked", 0).record(front, 0.001, 0.001, 0, [0]) for way in ("point", "mean"))
    assert point.samples[0, 19:22] == pytest.approx([0, 0, 1])
    assert mean.samples[0, 19:22] == pytest.approx([0, 0.25, 1])


def test_noise_is_a_share_of_the_prefault_rms():
    clean, noisy = (Recorder(1e5, "point", "locked", pct).record(FINE, 0.04, 0.04, 0, [1]) for pct in (0, 2))
    assert np.std(noisy.samples - clean.samples, axis=1) == pytest.approx(np.repeat([94, 2], 3) * 0.02 / 2**0.5, 0.04)


def test_channels_are_recorded_by_name_and_keep_their_noise():
    recorder = Recorder(1e5, "mean", "locked", 2)
    usual = recorder.record(FINE, 0.04, 0.04, 0, [1])
    names = ("IN", "IC", "VB", "VS", "IA", "VC", "VA", "IB")
    other = recorder.record(FINE.on_channels(names), 0.04, 0.04, 0, [1])
    assert other.channels == names
    assert np.array_equal(other.rows(usual.channels), usual.samples)
    assert np.std(other.row("VS")) == pytest.approx(94 * 0.02 / 2**0.5, rel=0.04)
    assert np.std(other.row("IN")) == pytest.approx(2 * 0.02 / 2**0.5, rel=0.04)
