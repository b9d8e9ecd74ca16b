"""A linear system as poles and zeros, solved exactly for an input that runs straight between samples."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testset.grid.instruments.steady import SteadyState
from testset.signals.arrays import Complexes, Floats, compiled


@dataclass(frozen=True)
class Transfer:
    """gain·Π(s - zero)/Π(s - pole), in radians a second. Poles are distinct, and no fewer than the zeros."""

    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    gain: float = 1.0

    def at(self, frequency_hz: Floats | float) -> Complexes:
        """The complex gain at each frequency."""
        s = 2j * np.pi * np.asarray(frequency_hz)[..., None]
        return np.asarray(self.gain * np.prod(s - self.zeros, axis=-1) / np.prod(s - self.poles, axis=-1))

    def then(self, other: "Transfer") -> "Transfer":
        """This system followed by `other`."""
        return Transfer(self.zeros + other.zeros, self.poles + other.poles, self.gain * other.gain)

    def scaled(self, factor: float) -> "Transfer":
        """The same response at `factor` times the frequency."""
        return Transfer(
            tuple(zero * factor for zero in self.zeros),
            tuple(pole * factor for pole in self.poles),
            self.gain * factor ** (len(self.poles) - len(self.zeros)),
        )

    def respond(self, rows: Floats, rate_hz: float, before: SteadyState) -> Floats:
        """The output for each row of input, starting in the steady state that `before` would have left."""
        poles, residues, weights = _partial_fractions(self, rate_hz)
        # Each harmonic of the input is half a phasor that turns forwards, and half its conjugate.
        states = residues * (before.amplitudes @ (0.5 / (before.s[:, None] - poles)))
        states += residues * (before.amplitudes.conj() @ (0.5 / (-before.s[:, None] - poles)))
        direct_gain = self.gain if len(self.zeros) == len(self.poles) else 0.0
        return _integrate(np.array(rows, order="C"), states, weights, direct_gain)


class _StepWeights(NamedTuple):
    """For each partial fraction, what its new state takes from its last one and from the inputs at both ends."""

    last_state: Complexes
    last_input: Complexes
    new_input: Complexes


@lru_cache(maxsize=128)
def _partial_fractions(transfer: Transfer, rate_hz: float) -> tuple[Complexes, Complexes, _StepWeights]:
    """Split the system into terms residue/(s - pole). Returns the poles, the residues, and how each term steps.

    Each term is integrated exactly, so a stray capacitance far faster than the step neither rings nor warps.
    """
    poles = np.array(transfer.poles, np.complex128)
    # The identity leaves each pole's distance from itself out of the product.
    to_other_poles = poles[:, None] - poles + np.eye(len(poles))
    residues = transfer.gain * np.prod(poles[:, None] - transfer.zeros, axis=1) / np.prod(to_other_poles, axis=1)

    # One pole of a conjugate pair, counted twice, does for both, as only the real part is wanted.
    residues = residues * np.where(poles.imag > 0, 2, 1)
    kept = poles.imag >= 0
    poles, residues = poles[kept], residues[kept]

    exponent = poles / rate_hz
    # The response after one step to an input that stays at 1, and to one that rises from 0 to 1.
    held = np.expm1(exponent) / exponent
    ramped = (np.expm1(exponent) - exponent) / exponent**2
    weights = _StepWeights(np.exp(exponent), residues * (held - ramped) / rate_hz, residues * ramped / rate_hz)
    return poles, residues, weights


@compiled
def _integrate(rows: Floats, first_states: Complexes, weights: _StepWeights, direct_gain: float) -> Floats:
    on_state, on_last, on_new = weights
    out = rows * direct_gain
    for row in range(rows.shape[0]):
        states = first_states[row].copy()
        out[row, 0] += states.sum().real
        for sample in range(1, rows.shape[1]):
            last, new = rows[row, sample - 1], rows[row, sample]
            total = 0.0
            for term in range(len(states)):
                states[term] = on_state[term] * states[term] + on_last[term] * last + on_new[term] * new
                total += states[term].real
            out[row, sample] += total
    return out
