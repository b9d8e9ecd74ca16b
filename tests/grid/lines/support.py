"""Lines to test, and the two-ports of a true line and of a fit."""

import re
import tomllib
from pathlib import Path

import numpy as np

from testset.grid.lines.data import LineData

MANUAL = Path(__file__).parents[3] / "docs" / "lines.md"
LINE_525KV = {
    "length_km": 400,
    "z1_ohm_per_km": "0.0256+0.3264j",
    "z0_ohm_per_km": "0.3753+1.4097j",
    "c1_nf_per_km": 13.5028,
    "c0_nf_per_km": 8.5697,
}


def samambaia():
    """The manual's example, as the keys of one line."""
    blocks = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    return tomllib.loads(next(block for block in blocks if "[lines.tower]" in block))["lines"][0]


def modes(keys, frequency_hz=60.0, **changes):
    return LineData.model_validate({"model": "frequency-dependent", **keys, **changes}).modes(frequency_hz)


def true_waves(mode, length_km, frequencies_hz):
    """Yc and A."""
    series, shunt = mode.series_ohm_per_km(frequencies_hz), 2j * np.pi * frequencies_hz * mode.c_f_per_km
    return np.sqrt(shunt / series), np.exp(-np.sqrt(series) * np.sqrt(shunt) * length_km)


def fitted_waves(fit, step_s, frequencies_hz):
    z = np.exp(2j * np.pi * np.asarray(frequencies_hz) * step_s)
    whole, part = divmod(fit.delay_steps, 1)
    admittance, propagation = (
        fitted.direct + (fitted.gains * (1 - fitted.poles) / (1 - fitted.poles / z[..., None])).sum(axis=-1)
        for fitted in (fit.admittance, fit.propagation)
    )
    return admittance, propagation * z**-whole * (1 - part + part / z)


def pi_section(admittance, propagation):
    """The series impedance and each shunt admittance."""
    return (1 - propagation**2) / (2 * propagation * admittance), admittance * (1 - propagation) / (1 + propagation)
