"""Impedances of conductors and of the earth, as functions of the Laplace variable `s`, so that they are causal."""

from typing import Literal

import numpy as np
from scipy.special import ive, kve

from testset.signals.arrays import Complexes, Floats

LIGHT_KM_PER_S = 299_792.458
MU0_H_PER_KM = 4e-4 * np.pi
EPSILON0_F_PER_KM = 1 / (MU0_H_PER_KM * LIGHT_KM_PER_S**2)

ModeName = Literal["zero", "aerial"]


def internal_ohm_per_km(s: Complexes, dc_ohm_per_km: float, bore: float = 0.0, permeability: float = 1.0) -> Complexes:
    """The internal impedance of a round conductor with skin effect, from the Bessel functions of a tube.

    `bore` is its inner radius over its outer one, and `permeability` is relative.
    """
    filled_share = 1 - bore**2
    # Each radius over the complex depth of penetration.
    outer = np.sqrt(_nonzero(s) * MU0_H_PER_KM * permeability / (np.pi * dc_ohm_per_km * filled_share))
    numerator, denominator = ive(0, outer), ive(1, outer)
    if bore > 0:
        inner, wall = outer * bore, outer * (1 - bore)
        # The Bessel functions are scaled so as not to overflow; the exponential restores their ratio.
        from_bore = ive(1, inner) / kve(1, inner) * np.exp(-wall - wall.real)
        numerator = numerator + from_bore * kve(0, outer)
        denominator = denominator - from_bore * kve(1, outer)
    return np.where(s == 0, dc_ohm_per_km, dc_ohm_per_km * filled_share * outer / 2 * numerator / denominator)


def image_logarithms(x_m: Floats, height_m: Floats, radius_m: Floats) -> Floats:
    """ln(distance to the image / distance to the wire) for each pair of wires above a perfect earth."""
    across_m = x_m[:, None] - x_m
    # A wire's distance from itself is its radius.
    to_wire_m = np.hypot(across_m, height_m[:, None] - height_m) + np.diag(radius_m)
    to_image_m = np.hypot(across_m, height_m[:, None] + height_m)
    return np.asarray(np.log(to_image_m / to_wire_m))


def earth_ohm_per_km(s: Complexes, x_m: Floats, height_m: Floats, earth_ohm_m: float) -> Complexes:
    """What a resistive earth adds to the wires' self and mutual impedances, as one matrix for each `s`.

    The plane that mirrors the wires sinks to the complex depth sqrt(ρ/(s·µ0)).
    """
    s = s[..., None, None]
    depth_m = np.sqrt(earth_ohm_m / (_nonzero(s) * MU0_H_PER_KM / 1000))
    across_m = x_m[:, None] - x_m
    down_to_image_m = height_m[:, None] + height_m
    down_to_sunk_image_m = down_to_image_m + 2 * depth_m
    # The squared ratio of the two distances, as two factors: the logarithm of their product could cross its branch cut.
    one_factor = (down_to_sunk_image_m + 1j * across_m) / (down_to_image_m + 1j * across_m)
    other_factor = (down_to_sunk_image_m - 1j * across_m) / (down_to_image_m - 1j * across_m)
    return np.asarray(s * MU0_H_PER_KM / (4 * np.pi) * (np.log(one_factor) + np.log(other_factor)))


def modal_value(matrix: Complexes, mode: ModeName) -> Complexes:
    """One mode's value of 3 × 3 phase matrices, once they are averaged over a cycle of transposition."""
    own = np.trace(matrix, axis1=-2, axis2=-1) / 3
    mutual = (matrix.sum(axis=(-2, -1)) - 3 * own) / 6
    return np.asarray(own + 2 * mutual if mode == "zero" else own - mutual)


def _nonzero(s: Complexes) -> Complexes:
    """`s` with 1 in place of 0, for a formula that would divide by it. The caller's result at DC does not use it."""
    return np.where(s == 0, 1, s)
