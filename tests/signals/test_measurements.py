import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import polar
from testset.signals.fidelity import fidelity
from testset.signals.phasors import cycle_rms, full_cycle_dft, sequences
from testset.signals.spans import mask_of, spans_of, union


@pytest.mark.parametrize("cycle", [16, 8000 / 60, 400])
def test_the_dft_finds_the_fundamental_under_dc_and_harmonics(cycle):
    angle = 2 * np.pi * np.arange(int(4 * cycle)) / cycle
    signal = np.sqrt(2) * (10 * np.cos(angle + 0.7) + 3 * np.cos(3 * angle)) + 2
    full = slice(int(cycle) + 1, None)
    assert full_cycle_dft(signal, cycle)[full] == pytest.approx(10 * np.exp(0.7j), rel=3e-4)
    assert cycle_rms(signal, cycle)[full] == pytest.approx(np.sqrt(100 + 9 + 4), rel=3e-4)


def test_current_in_phase_b_alone_has_three_equal_sequence_components():
    assert sequences(np.array([0, 3, 0j])) == pytest.approx([1, polar(1, 120), polar(1, -120)])


def test_fidelity_reads_a_known_gain_and_lag():
    angle = 2 * np.pi * np.arange(4000) / 400
    magnitude_pct, angle_deg = fidelity(100 * np.cos(angle), 99 * np.cos(angle - np.radians(3)), 400, 200 / np.sqrt(2))
    assert magnitude_pct == pytest.approx(0.5)
    assert angle_deg == pytest.approx(3.0)


def test_a_dead_channel_has_no_angle_but_its_noise_counts():
    magnitude_pct, angle_deg = fidelity(np.zeros(2000), np.full(2000, 0.1), 400, 10.0)
    assert magnitude_pct == pytest.approx(1.0)
    assert angle_deg is None


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.booleans(), min_size=1, max_size=60), st.sampled_from([7.0, 8000.0, 45_000.0]))
def test_spans_and_masks_are_inverses(bits, rate_hz):
    assert mask_of(spans_of(np.array(bits), rate_hz), np.arange(len(bits)) / rate_hz).tolist() == bits


def test_a_union_merges_overlaps_and_drops_empty_spans():
    assert union([(5, 6), (1, 3), (2, 2.5), (3, 4), (9, 8)]) == ((1, 4), (5, 6))
