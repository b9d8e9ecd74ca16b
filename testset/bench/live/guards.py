"""What a live output may not do: go beyond the bench's limits, or overheat it."""

import math

import numpy as np

from testset.bench.heat import Heat
from testset.errors import InputError
from testset.playback.limits import Demand, Limits
from testset.signals.arrays import Floats
from testset.signals.channels import currents, per_channel, unit_of, voltages
from testset.signals.states import State

# A state that the bench could hold for less than this would be off before any relay had answered.
_LEAST_HELD_S = 0.2


def check_peaks(state: State, channels: tuple[str, ...], limits: Limits) -> None:
    """Refuse a state, or either end of a ramp, in which any channel peaks beyond its limit."""
    peaks = per_channel(channels, limits.voltage_peak_v, limits.current_peak_a)
    for name, size, peak in zip(channels, _largest(state).tolist(), peaks.tolist(), strict=True):
        if not size * math.sqrt(2) <= peak:  # written so that NaN is refused too
            unit = unit_of(name)
            raise InputError(
                f"{name} would be {size:.5g} {unit}, and the bench's limit is {peak / math.sqrt(2):.4g} {unit} "
                f"({peak:.4g} {unit} peak). Lower it, or check that it is a secondary value."
            )


def demand_of(states: list[State], channels: tuple[str, ...], duration_s: float) -> Demand:
    """The most that any of these asks of a channel, if it is held that long."""
    sizes = dict(zip(channels, np.max([_largest(state) for state in states], axis=0).tolist(), strict=True))
    volts, amps = (max((sizes[name] for name in kind(channels)), default=0.0) for kind in (voltages, currents))
    return Demand(math.sqrt(2) * volts, math.sqrt(2) * amps, amps**2 * duration_s)


def _largest(state: State) -> Floats:
    return np.asarray(np.maximum(np.abs(state.phasors), np.abs((state.end or state).phasors)))


class LiveHeat:
    """Follows the bench's heat while it plays. A bench with no `heat` is simulated, and never warms."""

    def __init__(self, heat: Heat | None, limits: Limits) -> None:
        self._heat, self._most_a2s = heat, limits.i2t_a2s
        self._continuous_a = (limits.continuous_a or 0.0) if heat else math.inf
        self._held_a2s = heat.held_a2s() if heat else 0.0
        self._stored_as_hot = False

    @property
    def share(self) -> float:
        """Of the heat that it can hold."""
        return self._held_a2s / self._most_a2s

    def lasts_s(self, current_a: float) -> float:
        """How long it can play that RMS current."""
        if current_a <= self._continuous_a:
            return math.inf
        return max(self._most_a2s - self._held_a2s, 0.0) / (current_a**2 - self._continuous_a**2)

    def admit(self, current_a: float) -> None:
        """Raise `InputError` if it is too hot for that current."""
        if self.lasts_s(current_a) < _LEAST_HELD_S:
            raise InputError(
                f"{current_a:.4g} A would overheat the bench in {self.lasts_s(current_a):.2f} s. "
                f"Let it cool, or keep to {self._continuous_a:.4g} A, which it can hold."
            )
        # A program that is killed cannot say how far it came, so the next one must assume the worst.
        if self._heat and current_a > self._continuous_a and not self._stored_as_hot:
            self._heat.store(math.inf)
            self._stored_as_hot = True

    def add(self, current_a: float, duration_s: float) -> None:
        self._held_a2s = max(self._held_a2s + (current_a**2 - self._continuous_a**2) * duration_s, 0.0)

    def store(self) -> None:
        """Once the outputs are off."""
        if self._heat:
            self._heat.store(self._held_a2s)
