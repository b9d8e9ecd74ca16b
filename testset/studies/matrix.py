"""A study with all its files read and checked. It is sent whole to the workers, which read no file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from testset.analysis.fault_position import FaultPosition, fault_position
from testset.errors import InputError
from testset.files.builtin import Kind
from testset.files.schema import Document
from testset.files.toml import load
from testset.grid.instruments.chain import Chain, Instruments, load_instruments
from testset.grid.system import System
from testset.location.methods import METHODS
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.studies.faults import Faults, resolve
from testset.studies.recorder import Recorder
from testset.studies.study import Study
from testset.studies.table import RECORDING_AXES, Cell

MAX_CASES = 1_000_000
MAX_ROWS = 5_000_000
MAX_GROUPS = 1_000
MAX_STEPS = 2_000_000
"""Of one case. Each worker holds a few copies of its waveforms."""

D = TypeVar("D", bound=Document)


@dataclass(frozen=True)
class Group:
    """Rows that share these values. A relay's group has no limit."""

    labels: dict[str, Cell]
    length_km: float
    limit_km: float | None


@dataclass(frozen=True)
class Matrix:
    """`chains` are by the names of the transformers and the filter, and `surveys` by that of a set of faults."""

    name: str
    study: Study
    sets: tuple[Faults, ...]
    surveys: dict[str, FaultPosition]
    chains: dict[tuple[str, str], Chain]
    relays: dict[str, tuple[Settings, RelayProfile]]
    hashes: dict[str, str]
    version: str

    @property
    def cases(self) -> int:
        return self.sets[-1].cases.stop

    @property
    def methods(self) -> list[str]:
        return [*(self.study.locators or ()), *self.relays]

    @property
    def recording_axes(self) -> dict[str, list[Any]]:
        return _recording_axes(self.study)

    @property
    def recorders(self) -> list[Recorder]:
        recording = self.study.recording
        return [
            Recorder(*each)
            for each in product(recording.rate_hz, recording.sampling, recording.clock, recording.noise_pct)
        ]

    @property
    def rows_per_case(self) -> int:
        return _rows_per_case(self.study)

    @property
    def warnings(self) -> list[str]:
        systems = {faults.config.system: faults.system for faults in self.sets}
        return [
            f"{name}: {line.name}: {text}"
            for name, system in systems.items()
            for line in system.lines
            for text in line.warnings(system.frequency_hz)
        ]

    def limit_km(self, faults: Faults) -> float:
        return self.study.limit_km or self.study.limit_pct / 100 * faults.length_km

    def groups(self) -> list[Group]:
        """In the order of their numbers in the table."""
        groups = []
        for faults in self.sets:
            axes = {axis: faults.axes[axis] for axis in faults.group_by} | self.recording_axes
            for *values, method in product(*axes.values(), self.methods):
                labels = {"faults": faults.config.name, **dict(zip(axes, values, strict=True)), "method": method}
                limit_km = None if method in self.relays else self.limit_km(faults)
                groups.append(Group(labels, faults.length_km, limit_km))
        return groups

    def place(self, case: int) -> tuple[Faults, int]:
        """The set that holds a case, and how many groups come before that set's."""
        before = 0
        for faults in self.sets:
            if case in faults.cases:
                return faults, before * self.rows_per_case
            before += _splits(faults)
        raise IndexError(case)


def load_matrix(name: str | Path) -> Matrix:
    file = load(Study, "study", name)
    study, hashes = file.value, {"study": file.sha256}

    def read(schema: type[D], kind: Kind, name: str) -> D:
        loaded = load(schema, kind, name, file.path)
        hashes[f"{kind} {name}"] = loaded.sha256
        return loaded.value

    if unknown := [locator for locator in study.locators or () if locator not in METHODS]:
        raise InputError(f"{file.path}: locators: there is no {unknown[0]!r}. Choose from {', '.join(METHODS)}.")
    relays = {
        relay.name: (read(Settings, "settings", relay.settings), read(RelayProfile, "relay profile", relay.profile))
        for relay in study.relays or ()
    }
    sets: list[Faults] = []
    surveys = {}
    for number, config in enumerate(study.faults, start=1):
        system = read(System, "system", config.system)
        with _refusing(f"{file.path}: faults[{number}]"):
            sets.append(resolve(config, system, study, sets[-1].cases.stop if sets else 0))
            if study.locators:
                surveys[config.name] = fault_position(sets[-1].system, sets[-1].line_name, sets[-1].terminals)
            for relay, (settings, _) in relays.items():
                if settings.frequency_hz != system.frequency_hz:
                    raise InputError(f"it is at {system.frequency_hz:g} Hz. Give {relay!r} settings for that.")
    with _refusing(str(file.path)):
        _check_size(study, sets)

    chains = {}
    for parts, lowpass in product(study.recording.transformers, study.recording.filters):
        instruments = Instruments(ct=parts.ct, ccvt=parts.ccvt, retune_ccvt=parts.retune_ccvt, filter=lowpass.lowpass)
        chain = chains[parts.name, lowpass.name] = load_instruments(instruments, file.path)
        if chain.ccvt:
            hashes[f"ccvt {parts.ccvt}"] = chain.ccvt.sha256
    return Matrix(file.path.stem, study, tuple(sets), surveys, chains, relays, hashes, version("testset"))


def _recording_axes(study: Study) -> dict[str, list[Any]]:
    recording = study.recording
    names = ([part.name for part in parts] for parts in (recording.transformers, recording.filters))
    settings = (getattr(recording, axis) for axis in RECORDING_AXES[2:])
    return dict(zip(RECORDING_AXES, (*names, *settings), strict=True))


def _rows_per_case(study: Study) -> int:
    methods = len(study.locators or ()) + len(study.relays or ())
    return methods * math.prod(map(len, _recording_axes(study).values()))


def _splits(faults: Faults) -> int:
    return math.prod(len(faults.axes[axis]) for axis in faults.group_by)


def _check_size(study: Study, sets: list[Faults]) -> None:
    cases, rows = sets[-1].cases.stop, _rows_per_case(study)
    for count, limit, what, cure in (
        (cases, MAX_CASES, "faults", "Thin the lists of faults, or split the study"),
        (cases * rows, MAX_ROWS, "rows", "Thin the lists, or split the study"),
        (sum(map(_splits, sets)) * rows, MAX_GROUPS, "groups", "Use fewer recordings or methods, or less group_by"),
        (max(each.steps for each in sets), MAX_STEPS, "steps in a case", "Shorten duration_s, or lower rate_hz"),
    ):
        if count > limit:
            raise InputError(f"it has {count:,} {what}, beyond the limit of {limit:,}. {cure}.")


@contextmanager
def _refusing(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
