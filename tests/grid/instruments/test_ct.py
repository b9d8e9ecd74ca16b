import numpy as np
import pytest

from tests.grid.instruments.support import CT, chain, needs_ngspice
from tests.helpers import balanced, fault, steady
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform
from validation.ngspice_converter import transient

OMEGA = 2 * np.pi * 60
FAULT_S = 0.02


def offset_fault(rms_a, tau_s, rate_hz=20_000.0):
    """A fully offset current in every phase, after a dead line."""
    since_s = np.maximum(np.arange(round(0.12 * rate_hz)) / rate_hz - FAULT_S, 0)
    amps = np.sqrt(2) * rms_a * (np.exp(-since_s / tau_s) - np.cos(OMEGA * since_s))
    return Waveform(np.tile(amps, (6, 1)), rate_hz, 60.0, FAULT_S)


@pytest.mark.parametrize(("saturation_v", "rms_a"), [(200, 50), (400, 30), (800, 30)])
def test_time_to_saturate_matches_the_closed_form(saturation_v, rms_a):
    tau_s, remanence_pct = 0.06, [0, 50, -40]
    ideal = offset_fault(rms_a, tau_s)
    # The closed form has a square knee, so the curve is made as sharp as it may be.
    ct = {**CT, "saturation_v": saturation_v, "exponent": 100, "remanence_pct": remanence_pct}
    errors = ideal.samples[AMPS] - chain(ct=ct).apply(ideal).samples[AMPS]
    since_s = np.maximum(ideal.times_s - FAULT_S, 0)
    flux = OMEGA * tau_s * (1 - np.exp(-since_s / tau_s)) - np.sin(OMEGA * since_s)
    for error, remanence in zip(errors, remanence_pct, strict=True):
        ks = saturation_v * (1 - remanence / 100) / (rms_a * 4.0)
        saturated_s = since_s[np.flatnonzero(error > 0.5)[0]]
        assert saturated_s == pytest.approx(since_s[np.flatnonzero(flux > 0.97 * ks)[0]], abs=5e-4)
        # The handbook's formula puts the sine at its worst throughout, so it is early by under a cycle.
        handbook_s = -tau_s * np.log(1 - (0.97 * ks - 1) / (OMEGA * tau_s))
        assert -5e-4 < saturated_s - handbook_s < 1 / 60


@needs_ngspice
@pytest.mark.parametrize(("burden_h", "remanence_pct"), [(0, 0), (0.004, 60)])
def test_matches_ngspice(burden_h, remanence_pct, tmp_path):
    peak_a = 10 / np.sqrt(np.mean(np.sin(np.linspace(0, np.pi, 1000, endpoint=False)) ** 40))
    times_s, amps = transient(
        tmp_path,
        f"""
Bin 0 core I={50 * 2**0.5}*(exp(-time/0.04)-cos({OMEGA}*time))
Gflux 0 flux core 0 {OMEGA / (200 * 2**0.5)}
Cflux flux 0 1 ic={remanence_pct / 100}
Bcore core 0 I={peak_a}*v(flux)*abs(v(flux))^19
Lb core burden {burden_h or 1e-9}
Rb burden 0 4
Eout out 0 burden 0 0.25
.option method=gear reltol=1e-5
""",
        0.1,
        5e-6,
    )
    ideal = offset_fault(50, 0.04)
    got = chain(ct={**CT, "burden_h": burden_h, "remanence_pct": [remanence_pct, 0, 0]}).apply(ideal).samples[3]
    assert np.abs(got - ideal.samples[3]).max() > 50
    np.testing.assert_allclose(got, np.interp(ideal.times_s - FAULT_S, times_s, amps, left=0), atol=0.1)


def test_remanence_waits_for_the_fault_and_spares_healthy_phases():
    ct = chain(ct={**CT, "saturation_v": 100, "remanence_pct": [80, 80, -80]})
    errors = []
    for prefault_s in (0.05, 0.5):
        ideal = fault("AG", 10, angle_deg=0, sir=0.2, load_a=2, prefault_s=prefault_s)
        error = ct.apply(ideal).samples - ideal.samples
        start = round(prefault_s * ideal.rate_hz)
        assert np.abs(error[:, :start]).max() < 1e-3
        assert np.abs(error[4:, : start + 1500]).max() < 1e-3
        assert not error[VOLTS].any()
        errors.append(error[3, start:])
    assert np.abs(errors[0]).max() > 10
    np.testing.assert_allclose(*errors, atol=0.01)


def test_a_load_that_saturates_the_core_is_periodic_from_the_start():
    ideal = steady(0.05, 12_000.0, amps=120.0)
    amps = chain(ct=CT).apply(ideal).samples[AMPS]
    assert np.abs(amps - ideal.samples[AMPS]).max() > 50
    np.testing.assert_allclose(amps[:, :200], amps[:, 400:600], atol=0.2)


def test_a_recorders_offset_does_not_magnetise_the_core():
    ideal = Waveform(balanced(np.arange(1920) / 1920) + 0.5, 1920.0, 60.0)
    np.testing.assert_allclose(chain(ct=CT).apply(ideal).samples, ideal.samples, atol=1e-3)
