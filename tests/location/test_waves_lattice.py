import math

import pytest

from testset.location.case import UnsupportedError
from testset.location.waves.directions import from_measured_voltage
from testset.location.waves.front import find_front
from testset.location.waves.lattice import lattice
from testset.location.waves.propagation import crossing_s, estimate_from_lag, surge_ohm
from testset.location.waves.speed import wave_speed
from testset.views.lattice import lattice_figure, lattice_png
from validation.wave_cases import (
    Recorder,
    energisation,
    fault,
    fault_reflection,
    line_of,
    recorded,
    reflection,
    refraction,
)

NAME, FAST = "line-230kv-200km", Recorder(200_000)
USUAL = {"at_ends": (-0.5, -0.5), "at_fault": -0.8, "least_size": 0.01}


def test_coefficients():
    assert [reflection(400, ohms) for ohms in (0, 400, math.inf)] == [-1, 0, 1]
    assert refraction(400, 200) == pytest.approx(2 / 3)
    assert fault_reflection(400, 100) == pytest.approx(reflection(400, 80))


def test_the_papers_lines():
    line = line_of("ivaipora-765kv")
    assert surge_ohm(line) == pytest.approx(406.25, abs=0.01)
    assert line.aerial_km_per_s == pytest.approx(299_819, abs=2)
    # The paper's Figure 14 has the first reflection above 800 kV.
    assert 776 * refraction(surge_ohm(line), 443.43) == pytest.approx(810, abs=0.1)
    assert crossing_s(line_of("goshen-161kv")) == pytest.approx(0.402e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("at_km", "local_ms", "remote_ms"),
    [(50, 0.167, 0.720), (100, 0.333, 0.554), (150, 0.500, 0.387), (200, 0.667, 0.220), (250, 0.834, 0.053)],
)
def test_table_3_of_medeiros(at_km, local_ms, remote_ms):
    line = line_of("ivaipora-765kv")
    first = {arrival.end: arrival.time_s * 1e3 for arrival in reversed(lattice(line, at_km, 0.002, **USUAL))}
    assert first == pytest.approx({0: local_ms, 1: remote_ms}, abs=0.001)
    assert estimate_from_lag(line, (local_ms - remote_ms) / 1e3, 0).distance_km == pytest.approx(at_km, abs=0.2)


def test_the_lattice_has_the_solvers_fronts():
    line = line_of(NAME)
    front = find_front(line, recorded(NAME, fault(NAME, "ABC", 60, 150), FAST).ends[0], 0.002)
    waves = from_measured_voltage(front)
    # To a front, a source's inductance is an open circuit.
    arrivals = lattice(
        line, 60, 1.2e-3, at_ends=(1, 1), at_fault=fault_reflection(surge_ohm(line), 150), least_size=0.01
    )
    local = [arrival for arrival in arrivals if arrival.end == 0]
    assert len(local) == 4
    columns = [front.first + round((arrival.time_s - local[0].time_s) / front.step_s) for arrival in local[:2]]
    # The solver spreads a front over four steps.
    first, second = (waves.incident[0, at + 4] - waves.incident[0, at - 2] for at in columns)
    assert second / first == pytest.approx(local[1].size / local[0].size, rel=0.15)


def test_paths_of_one_length_are_added():
    line = line_of(NAME).model_copy(update={"z1_ohm_per_km": 0.51j})
    arrivals = lattice(line, 80, 1.7e-3, at_ends=(0.5, -0.4), at_fault=-0.7, least_size=0)
    sizes = [arrival.size for arrival in arrivals if arrival.end == 0]
    both_ways = 0.5 * 0.3 * -0.4 * 0.3 + -0.4 * 0.3 * 0.5 * -0.7
    assert sizes == pytest.approx([1, 0.5 * -0.7, -0.4 * 0.3, 0.35**2, both_ways])


def test_a_fault_on_the_end_and_off_the_line():
    assert lattice(line_of(NAME), 0, 1e-3, **USUAL)[0].time_s < 1e-7
    with pytest.raises(ValueError, match="not on a line"):
        lattice(line_of(NAME), 201, 1e-3, **USUAL)


@pytest.mark.parametrize("recorder", [FAST, Recorder(cutoff_hz=8000, noise_pct=0.1)])
def test_energisation_corrects_a_wrong_speed(recorder):
    line = line_of(NAME)
    wrong = line.model_copy(update={"speed_km_per_s": 280_000})
    speed = wave_speed(recorded(NAME, energisation(NAME), recorder).ends[0], wrong)
    assert abs(speed.km_per_s - line.aerial_km_per_s) < min(speed.uncertainty_km_per_s, 600)


def test_a_fault_or_a_ccvt_gives_no_speed():
    for case in (
        recorded(NAME, fault(NAME, "AG", 190), FAST),
        recorded(NAME, energisation(NAME), Recorder(200_000, ccvt="reis-1")),
    ):
        with pytest.raises(UnsupportedError, match="being energised"):
            wave_speed(case.ends[0], case.line)


def test_the_picture_puts_the_measured_echo_on_the_lattices():
    case = recorded(NAME, fault(NAME, "ABC", 60), FAST)
    waves = lattice_figure(case, 60).axes[0]
    marks_ms = [segment[0, 0] for segment in waves.collections[0].get_segments()]
    times_ms, changes = waves.lines[1].get_data()
    soon = times_ms < 0.8
    assert times_ms[changes[soon].argmax()] == pytest.approx(marks_ms[0], abs=0.01)
    assert times_ms[changes[soon].argmin()] == pytest.approx(marks_ms[1], abs=0.01)
    assert lattice_png(case, 60).startswith(b"\x89PNG")
    with pytest.raises(UnsupportedError, match="place on"):
        lattice_png(case, 250)
