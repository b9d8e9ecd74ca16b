"""Inverse-time curves: t = dial · (A / (M^p − 1) + B), at M times the pickup."""

from typing import Literal, NamedTuple

import numpy as np

from testset.signals.arrays import Floats

CurveName = Literal[
    "iec-standard", "iec-very", "iec-extremely", "iec-long", "ieee-moderately", "ieee-very", "ieee-extremely"
]


class Curve(NamedTuple):
    title: str
    a: float
    b: float
    p: float


# Of IEC 60255-151 and IEEE C37.112.
CURVES: dict[CurveName, Curve] = {
    "iec-standard": Curve("IEC standard inverse", 0.14, 0.0, 0.02),
    "iec-very": Curve("IEC very inverse", 13.5, 0.0, 1.0),
    "iec-extremely": Curve("IEC extremely inverse", 80.0, 0.0, 2.0),
    "iec-long": Curve("IEC long-time inverse", 120.0, 0.0, 1.0),
    "ieee-moderately": Curve("IEEE moderately inverse", 0.0515, 0.114, 0.02),
    "ieee-very": Curve("IEEE very inverse", 19.61, 0.491, 2.0),
    "ieee-extremely": Curve("IEEE extremely inverse", 28.2, 0.1217, 2.0),
}
_FLAT_FROM = 30


def curve_time_s(name: CurveName, dial: float, multiple: Floats) -> Floats:
    """The time at each multiple of the pickup. It is flat beyond 30 times, and practically endless up to once."""
    curve = CURVES[name]
    return np.asarray(dial * (curve.a / (np.clip(multiple, 1 + 1e-9, _FLAT_FROM) ** curve.p - 1) + curve.b))
