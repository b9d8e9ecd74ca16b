"""Zones of random settings against their geometry. `benchmarks.relay_geometry` runs the same at a larger size."""

import pytest

from tests.relay.support import HEALTHY, MODERN, PLAIN
from validation.zone_cases import LINE_FAULTS, STEADY_SCALES, contradictions, draw

SEED, SHOTS, BATCHES = 1, 360, 6


@pytest.fixture(scope="module")
def shots():
    return [draw(SEED, index) for index in range(SHOTS)]


@pytest.mark.parametrize("batch", range(BATCHES))
def test_no_healthy_design_trips_outside_or_misses_inside(shots, batch):
    found = {shot.text: contradictions(shot, HEALTHY) for shot in shots[batch::BATCHES]}
    assert {text: wrong for text, wrong in found.items() if wrong} == {}


def test_a_design_with_no_guard_keeps_to_it_without_an_offset(shots):
    found = {shot.text: contradictions(shot, {"plain": PLAIN}) for shot in shots if not shot.has_offset}
    assert {text: wrong for text, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize("shape", ["mho", "quadrilateral"])
def test_the_shots_cover_every_type_and_both_sides_of_the_edge(shots, shape):
    of_shape = [shot for shot in shots if shot.zone["shape"] == shape]
    assert {shot.kind for shot in of_shape} == set(LINE_FAULTS)
    assert sum(bool(shot.inside(STEADY_SCALES[0])) for shot in of_shape) > 30
    assert sum(shot.outside(STEADY_SCALES[1]) for shot in of_shape) > 30
    assert sum(bool(shot.must_be_fast) for shot in of_shape) >= 5


def test_a_relay_that_measures_wrongly_is_found_out(shots):
    clipping = MODERN.model_copy(update={"adc": MODERN.adc.model_copy(update={"peak_v": 60})})
    assert any(contradictions(shot, {"clipping": clipping}) for shot in shots)
