"""One-ended location to a fraction of a sample, from the reflection whose lattice fits the record best."""

from testset.location.case import Case, Estimate, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.directions import guessed, inductive, measured
from testset.location.waves.echoes import echoes
from testset.location.waves.front import check_forward, find_front, ground_lag_s
from testset.location.waves.modes import check_record, speed_doubt, travel_s

_RIVAL = 1.3
"""A place whose misfit is within this factor of the best one's cannot be ruled out."""

_WORST_MISFIT = 0.9
_LEAST_SAMPLES_A_CROSSING = 8

_FAST_STEP_S = 2e-5
"""Below this step the currents' slope is mostly noise, and the measured voltage serves better."""


def locate(case: Case) -> Estimate:
    line, end = case.line, case.ends[0]
    check_record(line, end, _LEAST_SAMPLES_A_CROSSING)
    front = find_front(line, end, 3 * travel_s(line) + 8 / end.waveform.rate_hz)
    if (front.amps.shape[1] - front.first - 4) * front.step_s < 2 * travel_s(line):
        raise UnsupportedError("the record ends before a wave can return from the far end")
    check_forward(front, "local")
    if not front.amps.any():
        raise UnsupportedError("it needs currents, to tell which way each wave runs")
    exact = inductive(front)
    readings = [exact] if exact else [measured(front), guessed(front)]
    if exact and front.step_s < _FAST_STEP_S:
        readings = [measured(front)]
    lag_s = ground_lag_s(end, front)
    least_s = _least_delay_s(line, lag_s, front.step_s)
    found = [echo for waves in readings for echo in echoes(line, waves, lag_s) if echo.delay_s >= least_s]
    found.sort(key=lambda echo: echo.misfit)
    if not found or found[0].misfit > _WORST_MISFIT:
        raise UnsupportedError("no place on the line explains the waves after the first front")

    half_speed = line.aerial_km_per_s / 2
    distance_km, *others_km = (
        min(echo.delay_s * half_speed, line.length_km) for echo in found if echo.misfit <= _RIVAL * found[0].misfit
    )
    sample_km = front.step_s * half_speed
    doubt_km = (0.5 if exact else 1.0) * sample_km + speed_doubt(line) * distance_km
    notes = []
    if min(distance_km, line.length_km - distance_km) < 3 * sample_km:
        doubt_km += 2 * sample_km
        notes.append("the fault is so near an end that its reflections run together")
    rival_km = max(others_km, key=lambda km: abs(km - distance_km), default=distance_km)
    if abs(rival_km - distance_km) > doubt_km:
        doubt_km += abs(rival_km - distance_km)
        notes.append(f"the reflections fit {rival_km:.1f} km nearly as well")
    return Estimate(distance_km, doubt_km, tuple(notes))


def _least_delay_s(line: LineConstants, lag_s: float | None, step_s: float) -> float:
    """The ground mode's front is at least as fast as its constants say, so its lag sets a least round trip."""
    if lag_s is None or line.ground_km_per_s is None or line.ground_km_per_s >= line.aerial_km_per_s:
        return 0.0
    least_s = 1.8 * (lag_s - 1.5 * step_s) / (line.aerial_km_per_s / line.ground_km_per_s - 1)
    # A longer lag than the whole line can give belongs to a fault that reached the ground later.
    return least_s if least_s < 2 * travel_s(line) else 0.0
