"""Load encroachment: keeps the phase loops from tripping on heavy load."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from testset.relay.elements.base import Element, Ohms
from testset.relay.logic.state import RelayState, ZoneBlock
from testset.relay.measurement.loops import IS_GROUND


class LoadEncroachment(Element):
    """Balanced impedances beyond `ohm`, and within `angle_deg` of the R axis either way, are load."""

    key = "load_encroachment"
    title = "Load encroachment"
    labels = {"ohm": "impedance", "angle_deg": "angle"}

    ohm: Ohms
    angle_deg: Annotated[float, Field(gt=0, lt=90)]

    @property
    def needs_line(self) -> str:
        return "load encroachment"

    @property
    def memory_s(self) -> float:
        return 0.0

    def supervise(self, relay: RelayState) -> None:
        ohms = relay.measured.positive_ohms
        near_r_axis = np.abs(ohms.imag) < np.abs(ohms) * math.sin(math.radians(self.angle_deg))
        balanced = ~relay.directions["32Q"].enabled
        load = (np.abs(ohms) > self.ohm) & near_r_axis & balanced
        relay.flags["load"] = load
        relay.zone_blocks.append(ZoneBlock("it was blocked by load encroachment", load & ~IS_GROUND))
