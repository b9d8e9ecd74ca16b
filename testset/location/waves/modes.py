"""Clarke's modes, in which the waves on a transposed line travel independently."""

import math

import numpy as np

from testset.location.waves.numerics import TINY
from testset.signals.arrays import Floats

CLARKE = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)], [1, 1, 1]]) / 3
"""Turns three phases into the aerial modes α and β, and the ground mode."""

AERIAL, GROUND = slice(0, 2), 2
"""The rows of `CLARKE`, and of what it gives."""


def dominant_mode(aerial: Floats) -> Floats:
    """The weights of α and β, of length 1, along which these samples of the two mostly lie.

    A fault launches its wave in one mixture of α and β, which depends on the faulted phases. `weights @ aerial` is
    that wave as a single row, with the sign that makes it positive.
    """
    weights = aerial @ np.hypot(*aerial)
    return np.asarray(weights / (math.hypot(*weights) + TINY))
