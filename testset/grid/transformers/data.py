"""A power transformer as a file describes it. Every per cent value is on the transformer's `mva`."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from testset.files.schema import Complex, Name, Table
from testset.grid.transformers.vector_group import Connection, Shape, connections

Reactance = Annotated[float, Field(ge=1e-4, le=1e4)]


def _can_be_wound(vector_group: str) -> str:
    connections(vector_group)
    return vector_group


def _passive(ohms: complex) -> complex:
    if ohms.real < 0 or ohms.imag < 0 or abs(ohms) > 1e6:
        raise ValueError("an earthing impedance is at most 1e6 Ω, and has an angle from 0° to 90°")
    return ohms


class Winding(Table):
    """`kv` is line to line, at the tap in use. Without `bus`, the winding is buried or unloaded.

    `x0_pct` is the zero-sequence reactance of an earthed zigzag, which the other windings have no part in.
    """

    bus: Name | None = None
    kv: Annotated[float, Field(ge=0.1, le=2000)]
    r_pct: Annotated[float, Field(ge=0, le=100)] = 0.0
    neutral_ohm: Annotated[Complex, AfterValidator(_passive)] | None = None
    x0_pct: Reactance | None = None


class Core(Table):
    """The iron, as the last winding sees it. Above a flux of `knee_pu`, its reactance falls to `saturated_pct`.

    `magnetising_pct` and `loss_pct` are the reactive and the active power that it takes at rated voltage.
    """

    knee_pu: Annotated[float, Field(ge=1, le=3)]
    saturated_pct: Annotated[float, Field(ge=1, le=500)]
    magnetising_pct: Annotated[float, Field(ge=0.01, le=10)]
    loss_pct: Annotated[float, Field(ge=0.01, le=10)]


class Transformer(Table):
    """Two or three windings, in the order of `vector_group`. `x12_pct` is the leakage between the first two.

    `three_limb_x0_pct` is the zero-sequence magnetising reactance of a three-limb core. Without it, each phase's flux
    has its own return, as in a bank of single-phase units.
    """

    name: Name
    vector_group: Annotated[str, AfterValidator(_can_be_wound)]
    mva: Annotated[float, Field(ge=0.001, le=10_000)]
    windings: Annotated[list[Winding], Field(min_length=2, max_length=3)]
    x12_pct: Reactance
    x13_pct: Reactance | None = None
    x23_pct: Reactance | None = None
    three_limb_x0_pct: Reactance | None = None
    core: Core | None = None

    @property
    def buses(self) -> list[str]:
        """The buses of the windings that have one."""
        return [winding.bus for winding in self.windings if winding.bus]

    @property
    def connections(self) -> list[Connection]:
        return connections(self.vector_group)

    @property
    def earthed_star_buses(self) -> list[str]:
        """The buses between which zero-sequence current passes."""
        return self._earthed_buses("Y")

    @property
    def earthing_buses(self) -> list[str]:
        """The buses from which the transformer alone leads zero-sequence current to earth."""
        has_delta = any(connection.shape == "D" for connection in self.connections)
        balances_a_star = has_delta or self.core is not None or self.three_limb_x0_pct is not None
        return self._earthed_buses("Z") + (self.earthed_star_buses if balances_a_star else [])

    def _earthed_buses(self, shape: Shape) -> list[str]:
        pairs = zip(self.windings, self.connections, strict=True)
        return [winding.bus for winding, wound in pairs if winding.bus and wound.earthed and wound.shape == shape]

    @model_validator(mode="after")
    def _windings_fit_the_group(self) -> Self:
        if len(self.windings) != len(self.connections):
            raise ValueError(f"{self.vector_group} has {len(self.connections)} windings, not {len(self.windings)}")
        if not self.buses:
            raise ValueError("every winding is floating. Give at least one a bus")
        for number, (winding, connection) in enumerate(zip(self.windings, self.connections, strict=True), 1):
            if winding.neutral_ohm is not None and not connection.earthed:
                raise ValueError(
                    f"winding {number} of {self.vector_group} has no earthed neutral. "
                    "Remove its neutral_ohm, or add N to the vector group"
                )
            is_earthed_zigzag = connection.shape == "Z" and connection.earthed
            if is_earthed_zigzag != (winding.x0_pct is not None):
                raise ValueError(f"winding {number}: an earthed zigzag needs x0_pct, and no other winding takes it")
        return self

    @model_validator(mode="after")
    def _leakages_can_exist(self) -> Self:
        if len(self.windings) == 2:
            if self.x13_pct or self.x23_pct:
                raise ValueError("x13_pct and x23_pct are for a third winding. Remove them, or add it")
            return self
        if self.x13_pct is None or self.x23_pct is None:
            raise ValueError("three windings need x12_pct, x13_pct and x23_pct, all on the one mva")
        # Otherwise some set of currents would store a negative energy. One leg of the star may still be negative.
        least, middle, most = sorted(math.sqrt(x_pct) for x_pct in (self.x12_pct, self.x13_pct, self.x23_pct))
        if most >= least + middle:
            raise ValueError(
                f"no transformer has these leakages: the largest must be under {(least + middle) ** 2:.4g} %. "
                "Check that x12_pct, x13_pct and x23_pct are all on the one mva"
            )
        return self
