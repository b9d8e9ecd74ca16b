from dataclasses import replace

import numpy as np
import pytest

from tests.grid.lines.support import LINE_525KV, fitted_waves, modes, pi_section, samambaia, true_waves
from testset.errors import InputError
from testset.grid.lines.fit import fit_mode, is_passive
from testset.grid.lines.pole_filter import PoleFilter

LINES = {"tower": samambaia(), "sequence": LINE_525KV}
SECTIONS = [
    (1.5, 0.5e-6),
    (1.5, 5e-6),
    (2.2, 5e-6),
    (15, 50e-6),
    (60, 20e-6),
    (249, 5e-6),
    (1000, 0.5e-6),
    (1000, 5e-5),
]


@pytest.mark.parametrize(("length_km", "step_s"), SECTIONS)
@pytest.mark.parametrize("line", LINES)
def test_the_fit_is_the_exact_two_port_and_passive(line, length_km, step_s):
    for mode in modes(LINES[line]):
        fit = fit_mode(mode, length_km, step_s, 60.0)
        assert fit.delay_steps >= 1
        for fitted in (fit.admittance, fit.propagation):
            assert len(fitted.poles) <= 24
            assert np.all((fitted.poles >= 0) & (fitted.poles < 1))

        exact = pi_section(*true_waves(mode, length_km, 60.0))
        assert pi_section(*fitted_waves(fit, step_s, 60.0)) == pytest.approx(exact, rel=1e-4)
        tight = length_km / mode.speed_km_per_s < 1.04 * step_s
        dc_ohm_per_km = mode.r_ohm_per_km if tight else mode.series_ohm_per_km(0).real
        assert pi_section(*fitted_waves(fit, step_s, 0.0))[0] == pytest.approx(dc_ohm_per_km * length_km, rel=0.002)

        band_hz = np.geomspace(1, 0.1 / step_s, 200)
        ours, true = fitted_waves(fit, step_s, band_hz), true_waves(mode, length_km, band_hz)
        assert np.abs(ours[0] / true[0] - 1).max() < (0.05 if tight else 0.015)
        assert np.abs(ours[1] - true[1]).max() < 0.025

        everywhere_hz = np.r_[np.geomspace(1e-5, 0.5 / step_s, 3000), np.linspace(0, 0.5 / step_s, 3000)]
        admittance, wave = fitted_waves(fit, step_s, everywhere_hz)
        assert (admittance * (1 - wave) / (1 + wave)).real.min() > 0
        assert (admittance * (1 + wave) / (1 - wave)).real.min() > 0


def run(fit, source_v, shorted):
    """Drive one end from a stiff source. Returns the current there if the far end is shorted, else the far voltage."""
    yc, a = fit.admittance, fit.propagation
    whole, part = int(fit.delay_steps), fit.delay_steps % 1
    conductance = yc.direct + yc.gains @ (1 - yc.poles)
    y_states, a_states = np.zeros((2, len(yc.poles))), np.zeros((2, len(a.poles)))
    sent, result = np.zeros((len(source_v) + whole + 1, 2)), []
    for n, near_v in enumerate(source_v):
        arriving = ((1 - part) * sent[n + 1] + part * sent[n])[::-1]
        a_states = a.poles * a_states + np.outer(arriving, 1 - a.poles)
        incident = a.direct * arriving + a_states @ a.gains
        y_states *= yc.poles
        history = y_states @ yc.gains - incident
        volts = np.array([near_v, 0 if shorted else -history[1] / conductance])
        y_states += np.outer(volts, 1 - yc.poles)
        amps = conductance * volts + history
        sent[n + whole + 1] = 2 * amps + incident
        result.append(amps[0] if shorted else volts[1])
    return np.array(result)


def inverse_laplace(mode, length_km, source_v, step_s, shorted):
    """The same from the line's own equations, by a damped Fourier transform."""
    count = 4 * len(source_v)
    damping_per_s = 12 / (count * step_s)
    fading = np.exp(-damping_per_s * step_s * np.arange(len(source_v)))
    admittance, wave = true_waves(mode, length_km, np.fft.rfftfreq(count, step_s) + damping_per_s / (2j * np.pi))
    transfer = admittance * (1 + wave**2) / (1 - wave**2) if shorted else 2 * wave / (1 + wave**2)
    return np.fft.irfft(np.fft.rfft(source_v * fading, count) * transfer)[: len(source_v)] / fading


def step_error(mode, length_km, step_s, steps, shorted):
    # The step takes 20 samples to rise, which keeps it within the fitted band.
    source_v = np.sin(np.pi / 2 * np.minimum(np.arange(steps) / 20, 1)) ** 2
    exact = inverse_laplace(mode, length_km, source_v, step_s, shorted)
    ours = run(fit_mode(mode, length_km, step_s, 60.0), source_v, shorted)
    return np.abs(ours - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("shorted", [False, True])
@pytest.mark.parametrize("line", LINES)
def test_a_step_matches_the_inverse_laplace_transform(line, shorted):
    for mode in modes(LINES[line]):
        assert step_error(mode, 249, 5e-6, 2000, shorted) < 0.01


def test_the_current_in_a_short_section_settles_at_the_true_rate():
    assert step_error(modes(samambaia())[1], 20, 50e-6, 4000, shorted=True) < 0.01


def test_an_active_fit_is_detected():
    fit = fit_mode(modes(LINE_525KV)[1], 10, 5e-6, 60.0)
    assert is_passive(fit)
    assert not is_passive(replace(fit, propagation=replace(fit.propagation, direct=fit.propagation.direct + 1e-3)))
    # This Yc is passive by itself, and |A| is below 1, yet together they make a source.
    assert not is_passive(replace(fit, admittance=PoleFilter(1e-3, np.array([0.99]), np.array([2e-3]))))


def test_sections_too_short_for_the_step_are_refused():
    zero, aerial = modes(samambaia())
    with pytest.raises(InputError, match="less than the step"):
        fit_mode(aerial, 1.0, 5e-6, 60.0)
    # The front of a ground wave runs well ahead of its speed at the power frequency.
    with pytest.raises(InputError, match="No close and passive fit"):
        fit_mode(zero, 1.05 * zero.speed_km_per_s * 50e-6, 50e-6, 60.0)


def test_equal_lines_share_a_fit():
    for keys in LINES.values():
        assert fit_mode(modes(keys)[0], 249, 5e-6, 60.0) is fit_mode(modes(keys)[0], 249, 5e-6, 60.0)


def test_a_filters_response_is_that_of_its_recursion():
    fitted, z = PoleFilter(0.5, np.array([0.0, 0.8]), np.array([2.0, -1.0])), np.exp(0.3j)
    states = np.zeros(2)
    for n in range(200):
        states = fitted.poles * states + (1 - fitted.poles) * z**n
    assert fitted.response(z) == pytest.approx(fitted.direct + fitted.gains @ states / z**199)
