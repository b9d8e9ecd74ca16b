"""Connects to the devices of a bench: those of its backend, and its DC supplies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from testset.bench.backend import start_virtual
from testset.bench.files import BenchFiles
from testset.bench.protocol import Bench
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.bench.visa.config import VISA_PACKAGES
from testset.errors import BenchError, InputError

if TYPE_CHECKING:
    from testset.bench.visa.supply import Supply


@dataclass(frozen=True)
class Devices:
    """The connected drivers."""

    bench: Bench
    supplies: Sequence["Supply"]


def connect(files: BenchFiles, rig: Rig, teardown: Teardown) -> Devices:
    """Connect to every device, and leave it off. `rig` stands behind those that are simulated or virtual.

    Connecting switches a device off, so one that fails does not keep the others from being tried.
    """
    bench: Bench | None = None
    faults: list[str] = []
    try:
        try:
            bench = _connect_backend(files, rig, teardown)
        except BenchError as error:
            faults.append(str(error))
        finally:
            supplies, supply_faults = _connect_supplies(files, rig, teardown)
            faults += supply_faults
    except ModuleNotFoundError as error:
        package = (error.name or "").split(".")[0]
        if package not in (*files.backend.packages, *VISA_PACKAGES):
            raise
        raise InputError(
            f"{files.config.path} needs the package {error.name}. Install testset's hardware extra: "
            'in its checkout, pip install ".[hardware]".'
        ) from None
    if bench is None or faults:
        raise BenchError(f"{' '.join(faults)} A device that could not be used has not been switched off.")
    return Devices(bench, supplies)


def _connect_backend(files: BenchFiles, rig: Rig, teardown: Teardown) -> Bench:
    backend = files.backend
    bench = backend.connect_virtual(files, rig, teardown) if backend.simulated else backend.connect(files, teardown)
    # Found now, since a driver that fails for want of a method would do so with the supplies on.
    members = [name for name in vars(Bench) if not name.startswith("_")]
    if missing := [name for name in members if not hasattr(bench, name)]:
        raise InputError(
            f"{files.config.path}: the {backend.name} backend cannot be used, since {type(bench).__name__} lacks "
            f"{', '.join(missing)}. Complete that class, or choose another backend."
        )
    return bench


def _connect_supplies(files: BenchFiles, rig: Rig, teardown: Teardown) -> tuple[list["Supply"], list[str]]:
    """The supplies that could be connected, and what was wrong with the others."""
    configs = files.config.value.supplies
    if not configs:
        return [], []
    from testset.bench.visa.supply import Supply
    from testset.bench.visa.virtual import serve_supplies

    if files.config.value.virtual:
        configs = start_virtual(serve_supplies(configs, rig), teardown)
    supplies, faults = [], []
    for config in configs:
        try:
            supplies.append(Supply(config, files, teardown))
        except BenchError as error:
            faults.append(str(error))
    return supplies, faults
