"""A power system's TOML file. Values are primary, and buses come into being by being named."""

import math
from collections import Counter
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from testset.files.schema import Complex, Document, Name, Table
from testset.grid.lines.data import LineData
from testset.grid.transformers.data import Transformer

LOCAL = "local"
"""The name of the terminal at which the relay under test stands, unless a plan names another."""

MOST_SEGMENTS = 32
MOST_COUPLED_LINES = 6
MOST_PARTS = 500
"""The most entries in each of a system's tables."""

Size = Annotated[float, Field(ge=1e-6, le=1e9)]
SizeOrZero = Annotated[float, Field(ge=0, le=1e9)]
Delay = Annotated[float, Field(ge=0, le=10)]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
CurvePoint = Annotated[list[Size], Field(min_length=2, max_length=2)]


def _passive(value: complex) -> complex:
    if value.real < 0 or value.imag < 0 or not 1e-6 <= abs(value) <= 1e9:
        raise ValueError("this impedance is not zero, and has an angle from 0° to 90°")
    return value


class Source(Table):
    """A balanced source behind an impedance. `kv` is line to line.

    Give the impedances, or the fault levels that the source alone would feed at its bus.
    """

    bus: Name
    kv: Annotated[float, Field(ge=0, le=2000)]
    angle_deg: Degrees = 0.0
    z1_ohm: Annotated[Complex, AfterValidator(_passive)] | None = None
    z0_ohm: Annotated[Complex, AfterValidator(_passive)] | None = None
    three_phase_ka: Size | None = None
    single_phase_ka: Size | None = None
    x_over_r: Size | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        impedances = [value is not None for value in (self.z1_ohm, self.z0_ohm)]
        levels = [value is not None for value in (self.three_phase_ka, self.single_phase_ka, self.x_over_r)]
        by_impedances = all(impedances) and not any(levels)
        by_levels = all(levels) and self.kv > 0 and not any(impedances)
        if not (by_impedances or by_levels):
            raise ValueError("give z1_ohm and z0_ohm, or else kv, three_phase_ka, single_phase_ka and x_over_r")
        if self.single_phase_ka and self.three_phase_ka and self.single_phase_ka >= 1.5 * self.three_phase_ka:
            raise ValueError("single_phase_ka must be under 1.5 times three_phase_ka, or Z0 would be negative")
        return self

    @property
    def impedances(self) -> tuple[complex, complex]:
        """Z1 and Z0, in ohms."""
        if self.z1_ohm is not None and self.z0_ohm is not None:
            return self.z1_ohm, self.z0_ohm
        assert self.three_phase_ka
        assert self.single_phase_ka
        assert self.x_over_r
        # The levels are E/Z1 and 3E/(2·Z1 + Z0). This is E, turned by the angle that both impedances share.
        phase_kv = self.kv / math.sqrt(3) * complex(1, self.x_over_r) / math.hypot(1, self.x_over_r)
        return phase_kv / self.three_phase_ka, phase_kv * (3 / self.single_phase_ka - 2 / self.three_phase_ka)


class Series(Table):
    """A part between two buses. Distances along a line count from the first."""

    name: Name
    buses: Annotated[list[Name], Field(min_length=2, max_length=2)]


class Line(Series, LineData):
    """A line between two buses.

    With constant parameters, its resistance is lumped at the ends of `segments` parts on each side of a fault.
    Without `segments`, their number follows from the line.
    """

    length_km: Annotated[float, Field(ge=0.1, le=5000)]
    segments: Annotated[int, Field(ge=1, le=MOST_SEGMENTS)] | None = None
    transposed: bool = True

    @model_validator(mode="after")
    def _can_be_untransposed(self) -> Self:
        if not self.transposed and (self.tower is None or self.model != "constant"):
            raise ValueError('an untransposed line needs a tower, and model = "constant"')
        return self

    @model_validator(mode="after")
    def _is_a_power_line(self) -> Self:
        """The bounds are wide of any line or cable. Values of the wrong sign have their own messages in `modes`."""
        for key, ohms in (("z1_ohm_per_km", self.z1_ohm_per_km), ("z0_ohm_per_km", self.z0_ohm_per_km)):
            if ohms is not None and (max(ohms.real, ohms.imag) > 100 or 0 < ohms.imag < 1e-3):
                raise ValueError(f"{key}: no line has over 100 Ω/km, or a reactance under 0.001. Check the unit")
        for key, nanofarads in (("c1_nf_per_km", self.c1_nf_per_km), ("c0_nf_per_km", self.c0_nf_per_km)):
            if nanofarads is not None and not 0.1 <= nanofarads <= 2000:
                raise ValueError(f"{key}: no line has under 0.1 or over 2,000 nF/km. Check the unit")
        return self


class Coupling(Table):
    """The zero-sequence coupling of two lines that run side by side from end to end.

    `c0m_nf_per_km` is the zero-sequence capacitance between them, which each one's `c0_nf_per_km` includes.
    """

    lines: Annotated[list[Name], Field(min_length=2, max_length=2)]
    z0m_ohm_per_km: Annotated[Complex, AfterValidator(_passive)]
    c0m_nf_per_km: Annotated[float, Field(ge=0, le=2000)] = 0.0


class Branch(Series):
    """A resistance and an inductance in series, by sequence. Without `z0_ohm`, its phases are not coupled."""

    z1_ohm: Annotated[Complex, AfterValidator(_passive)]
    z0_ohm: Annotated[Complex, AfterValidator(_passive)] | None = None


class Shunt(Table):
    """A grounded star. With `line`, it stands on that line's side of any breaker and CT at the bus."""

    bus: Name
    line: Name | None = None


class Reactor(Shunt):
    henries: Size
    ohms: SizeOrZero = 0.0
    neutral_henries: SizeOrZero = 0.0


class ShuntCapacitor(Shunt):
    microfarads: Size


class Load(Shunt):
    """A constant impedance that takes this power at `kv`. A negative `mvar` is a capacitor bank."""

    kv: Size
    mw: SizeOrZero = 0.0
    mvar: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0

    @model_validator(mode="after")
    def _is_measurable(self) -> Self:
        if any(0 < abs(power) < 1e-6 for power in (self.mw, self.mvar)):
            raise ValueError("mw and mvar are each 0, or at least 1e-6 in size")
        return self


class Varistor(Table):
    """The metal-oxide varistor across a series capacitor.

    `curve` has points of volts, in units of `base_kv`, and kiloamperes. The default is Pinheiro 2021, Table A.1.
    """

    base_kv: Size
    curve: Annotated[list[CurvePoint], Field(min_length=2, max_length=200)] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        for (volts, amps), (next_volts, next_amps) in pairwise(self.curve or []):
            if next_volts <= volts or next_amps <= amps:
                raise ValueError("curve: both the voltage and the current must rise from point to point")
        return self


class Damping(Table):
    """The reactor in series with the gap and the bypass. Across it, a resistor may stand behind a spark gap."""

    henries: Size
    ohms: SizeOrZero
    parallel_ohms: Size | None = None
    sparkover_kv: SizeOrZero = 0.0


class BankProtection(Table):
    """When a phase's varistor passes a limit, the relay answers after that limit's delay.

    The gap of that phase then fires after `gap_s`, if there is one, and its bypass breaker closes after `bypass_s`.
    """

    current_ka: Size
    energy_mj: Size
    current_s: Delay = 0.0
    energy_s: Delay = 0.0
    gap_s: Delay | None = None
    bypass_s: Delay
    three_pole: bool = False
    damping: Damping


class SeriesCapacitor(Series):
    microfarads: Size
    varistor: Varistor | None = None
    protection: BankProtection | None = None

    @model_validator(mode="after")
    def _protects_a_varistor(self) -> Self:
        if self.protection and not self.varistor:
            raise ValueError("protection: it watches the varistor, so the bank needs one")
        return self


class Terminal(Table):
    """A breaker and a CT between `bus` and the line, capacitor, branch or transformer called `towards`.

    The voltage is taken on the line side of the breaker, or at `voltage_bus`.
    """

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_-]{0,31}$")]
    bus: Name
    towards: Name
    voltage_bus: Name | None = None
    ct_ratio: Size
    vt_ratio: Size


class System(Document):
    """A network to simulate.

    Faults fall on the first line unless they say otherwise. The inception angle is that of the first source.
    """

    description: str = ""
    frequency_hz: Annotated[float, Field(ge=15, le=70)]
    step_s: Annotated[float, Field(ge=1e-7)] = 5e-6
    sources: Annotated[list[Source], Field(min_length=1, max_length=MOST_PARTS)]
    lines: list[Line] = Field(default=[], max_length=MOST_PARTS)
    couplings: list[Coupling] = Field(default=[], max_length=MOST_PARTS)
    series_capacitors: list[SeriesCapacitor] = Field(default=[], max_length=MOST_PARTS)
    branches: list[Branch] = Field(default=[], max_length=MOST_PARTS)
    transformers: list[Transformer] = Field(default=[], max_length=MOST_PARTS)
    reactors: list[Reactor] = Field(default=[], max_length=MOST_PARTS)
    shunt_capacitors: list[ShuntCapacitor] = Field(default=[], max_length=MOST_PARTS)
    loads: list[Load] = Field(default=[], max_length=MOST_PARTS)
    terminals: Annotated[list[Terminal], Field(min_length=1, max_length=12)]

    @property
    def series(self) -> list[Series | Transformer]:
        """Every part that joins buses."""
        return [*self.lines, *self.series_capacitors, *self.branches, *self.transformers]

    @property
    def shunts(self) -> list[Shunt]:
        """Every part that stands between a bus and the ground, but for the sources."""
        return [*self.reactors, *self.shunt_capacitors, *self.loads]

    @property
    def buses(self) -> list[str]:
        """The buses' names, in the order in which the series parts first give them."""
        return list(dict.fromkeys(bus for part in self.series for bus in part.buses))

    @property
    def corridors(self) -> list[list[Line]]:
        """The lines, in groups that couplings join. Most groups have one line."""
        pairs = [coupling.lines for coupling in self.couplings]
        groups: dict[frozenset[str], list[Line]] = {}
        for line in self.lines:
            groups.setdefault(frozenset(_reached({line.name}, pairs)), []).append(line)
        return list(groups.values())

    @model_validator(mode="after")
    def _is_one_network(self) -> Self:
        if not self.series:
            raise ValueError("a system needs lines, or else a branch or a transformer")
        _check_distinct("lines, capacitors, branches and transformers are called", [part.name for part in self.series])
        _check_distinct("terminals are called", [terminal.name for terminal in self.terminals])
        _check_distinct("terminals stand at", [f"{end.bus} towards {end.towards}" for end in self.terminals])
        for part in self.series:
            bus, ends = Counter(part.buses).most_common(1)[0]
            if ends > 1:
                raise ValueError(f"{part.name!r} has both ends at {bus!r}. Give each end its own bus")
        for source in self.sources:
            self._check_place(source.bus)
        for shunt in self.shunts:
            self._check_place(shunt.bus, end_of=shunt.line)
        for terminal in self.terminals:
            self._check_place(terminal.bus, end_of=terminal.towards)
        for terminal in self.terminals:
            if terminal.voltage_bus:
                self._check_place(terminal.voltage_bus)
        self._check_couplings()
        self._check_every_bus_is_fed()
        self._check_every_bus_is_earthed()
        return self

    def _check_place(self, bus: str, end_of: str | None = None) -> None:
        """Refuse a bus at which no series part ends, or at which the one called `end_of` does not."""
        here = [part.name for part in self.series if bus in part.buses]
        if not here:
            raise ValueError(
                f"bus {bus!r} is floating: no line or other part ends there. The buses are {', '.join(self.buses)}"
            )
        if end_of is not None and end_of not in here:
            raise ValueError(f"nothing called {end_of!r} ends at bus {bus!r}. Choose from {', '.join(here)}")

    def _check_couplings(self) -> None:
        if not self.couplings:
            return
        lines = {line.name: line for line in self.lines}
        for coupling in self.couplings:
            for name in coupling.lines:
                if name not in lines:
                    raise ValueError(f"couplings: there is no line {name!r}. Choose from {', '.join(lines)}")
                if lines[name].model != "constant":
                    raise ValueError(f'couplings: {name!r} is coupled, so it needs model = "constant"')
            one, other = (lines[name] for name in coupling.lines)
            if one is other:
                raise ValueError(f"couplings: {one.name!r} is coupled to itself. Name two lines")
            if one.length_km != other.length_km:
                raise ValueError(
                    f"couplings: {one.name!r} and {other.name!r} differ in length. Where they share only a part of "
                    "their way, divide each at a bus there"
                )
            if one.buses[0] == other.buses[1] or one.buses[1] == other.buses[0]:
                raise ValueError(
                    f"couplings: {one.name!r} and {other.name!r} run opposite ways. Their first buses must lie at "
                    "the same end, so swap the buses of one"
                )
        _check_distinct("couplings join", [" and ".join(sorted(coupling.lines)) for coupling in self.couplings])
        if max(len(corridor) for corridor in self.corridors) > MOST_COUPLED_LINES:
            raise ValueError(f"couplings: at most {MOST_COUPLED_LINES} lines can be coupled together")

    def _check_every_bus_is_fed(self) -> None:
        fed = _reached({source.bus for source in self.sources}, [part.buses for part in self.series])
        floating = [bus for bus in self.buses if bus not in fed]
        if floating:
            raise ValueError(f"bus {floating[0]!r} is floating: no path joins it to a source. Check the buses' names")

    def _check_every_bus_is_earthed(self) -> None:
        """Refuse a bus with no zero-sequence path, whose voltages to ground nothing would decide."""
        earths = {source.bus for source in self.sources} | {shunt.bus for shunt in self.shunts}
        earths.update(bus for line in self.lines for bus in line.buses)
        earths.update(bus for transformer in self.transformers for bus in transformer.earthing_buses)
        paths = [part.buses for part in (*self.series_capacitors, *self.branches)]
        earthed = _reached(earths, paths + [transformer.earthed_star_buses for transformer in self.transformers])
        floating = [bus for bus in self.buses if bus not in earthed]
        if floating:
            raise ValueError(
                f"bus {floating[0]!r} is floating: its winding gives it no path to earth, and nor does any other part. "
                "Add a load, or its capacitance under shunt_capacitors, or leave out the bus of an unloaded winding"
            )


def _reached(names: set[str], paths: list[list[str]]) -> set[str]:
    """These names, and all that a chain of `paths` joins to them."""
    reached = set(names)
    while further := {name for path in paths if reached.intersection(path) for name in path} - reached:
        reached |= further
    return reached


def _check_distinct(what: str, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} {what} {name!r}. Each must differ")
