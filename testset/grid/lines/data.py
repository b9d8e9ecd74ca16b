"""A line as a file describes it: by sequence values or by its tower."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from testset.errors import InputError
from testset.files.schema import Complex, Positive, Table
from testset.grid.lines.extension import ExtendedImpedance, extend
from testset.grid.lines.mode import Mode, Modes
from testset.grid.lines.physics import LIGHT_KM_PER_S
from testset.grid.lines.tower import Resistivity, Tower, TowerMode, tower_modes

# The speeds of waves as fractions of the speed of light, by sequence.
TYPICAL_SPEEDS = {0: 0.70, 1: 0.98}
# Published constants are rounded, and some put the aerial wave a little above the speed of light.
FASTEST_SPEED = 1.03
TYPICAL_EARTH_OHM_M = 100.0
SEQUENCE_KEYS = ("z1_ohm_per_km", "z0_ohm_per_km", "c1_nf_per_km", "c0_nf_per_km", "earth_ohm_m")


class LineData(Table):
    """A transposed line, in primary values."""

    length_km: Positive
    model: Literal["constant", "frequency-dependent"] = "constant"
    z1_ohm_per_km: Complex | None = None
    z0_ohm_per_km: Complex | None = None
    c1_nf_per_km: Positive | None = None
    c0_nf_per_km: Positive | None = None
    earth_ohm_m: Resistivity | None = None
    tower: Tower | None = None

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        given = [key for key in SEQUENCE_KEYS if getattr(self, key) is not None]
        if self.tower and given:
            raise ValueError(f"the tower gives all the line's constants. Remove {', '.join(given)}, or the tower")
        if not self.tower and (self.z1_ohm_per_km is None or self.z0_ohm_per_km is None):
            raise ValueError("give both z1_ohm_per_km and z0_ohm_per_km, or a tower")
        return self

    def modes(self, frequency_hz: float) -> Modes:
        """The zero and aerial modes. Raises `InputError`, naming the key, for a line that cannot exist."""
        omega = 2 * math.pi * frequency_hz
        if self.tower:
            tower_zero, tower_aerial = tower_modes(self.tower)
            return Modes(self._from_tower(tower_zero, omega), self._from_tower(tower_aerial, omega))
        constant = Modes(
            zero=_from_sequence(0, self.z0_ohm_per_km, self.c0_nf_per_km, omega),
            aerial=_from_sequence(1, self.z1_ohm_per_km, self.c1_nf_per_km, omega),
        )
        if self.model == "constant":
            return constant
        zero, aerial = extend(constant, self.earth_ohm_m or TYPICAL_EARTH_OHM_M, frequency_hz)
        if min(zero.rest_h_per_km, aerial.rest_h_per_km) <= 0:
            raise InputError(
                "z1_ohm_per_km and z0_ohm_per_km have too little reactance for an overhead line. "
                'Check them, or use model = "constant".'
            )
        return Modes(
            zero=replace(constant.zero, frequency_dependence=zero),
            aerial=replace(constant.aerial, frequency_dependence=aerial),
        )

    def warnings(self, frequency_hz: float) -> list[str]:
        """A sentence for each value that had to be assumed, or that has no effect."""
        if self.tower:
            return []
        modes = self.modes(frequency_hz)
        notes = []
        if self.c1_nf_per_km is None:
            notes.append(_assumed_capacitance(1, modes.aerial))
        if self.c0_nf_per_km is None:
            notes.append(_assumed_capacitance(0, modes.zero))
        if self.model == "constant" and self.earth_ohm_m is not None:
            notes.append('earth_ohm_m has no effect with model = "constant".')
        if self.model != "constant" and self.earth_ohm_m is None:
            notes.append(f"earth_ohm_m is not given, so {TYPICAL_EARTH_OHM_M:g} is assumed.")
        extended = modes.zero.frequency_dependence
        if isinstance(extended, ExtendedImpedance) and extended.earth_share < 1:
            notes.append(
                f"The zero-sequence values leave room for only {extended.earth_share:.0%} of the earth return at "
                f"{extended.earth_ohm_m:g} Ω·m, so that share is used. Give the tower for a closer model."
            )
        return notes

    def _from_tower(self, tower_mode: TowerMode, omega: float) -> Mode:
        ohm_per_km = complex(tower_mode(np.array(1j * omega)))
        frequency_dependence = None if self.model == "constant" else tower_mode
        return Mode(ohm_per_km.real, ohm_per_km.imag / omega, tower_mode.c_f_per_km, frequency_dependence)


def _assumed_capacitance(sequence: int, mode: Mode) -> str:
    return (
        f"c{sequence}_nf_per_km is not given, so {mode.c_f_per_km * 1e9:.4g} is assumed, "
        f"for a wave at {TYPICAL_SPEEDS[sequence]:.0%} of the speed of light."
    )


def _from_sequence(sequence: int, ohm_per_km: complex | None, nf_per_km: float | None, omega: float) -> Mode:
    key = f"z{sequence}_ohm_per_km"
    if ohm_per_km is None or ohm_per_km.imag <= 0:
        raise InputError(f'{key} needs a positive reactance, as in "0.0256+0.3264j".')
    if ohm_per_km.real < 0:
        raise InputError(f"{key} has a negative resistance. Its angle must lie between 0° and 90°.")
    l_h_per_km = ohm_per_km.imag / omega
    typical_f_per_km = 1 / (l_h_per_km * (TYPICAL_SPEEDS[sequence] * LIGHT_KM_PER_S) ** 2)
    mode = Mode(ohm_per_km.real, l_h_per_km, typical_f_per_km if nf_per_km is None else nf_per_km * 1e-9)
    if mode.speed_km_per_s > FASTEST_SPEED * LIGHT_KM_PER_S:
        raise InputError(
            f"{key} and c{sequence}_nf_per_km give a wave at {mode.speed_km_per_s / LIGHT_KM_PER_S:.3g} times the "
            "speed of light. Check their units and the frequency."
        )
    return mode
