"""An open hardware-in-the-loop test set for protective relays.

The names in `__all__` are the public API, which docs/python.md describes. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from testset.errors import BenchError, InputError

__version__ = "0.2.0"
__all__ = [
    "AnalogData",
    "BenchError",
    "DigitalData",
    "InputError",
    "Levels",
    "LocationResult",
    "MethodResult",
    "RecordData",
    "RelayResult",
    "SimulationEvent",
    "SimulationResult",
    "StateChange",
    "__version__",
    "locate",
    "read_record",
    "run",
    "run_relay",
    "simulate",
]

if TYPE_CHECKING:
    from testset.api.locate import locate
    from testset.api.read_record import read_record
    from testset.api.results import (
        AnalogData,
        DigitalData,
        Levels,
        LocationResult,
        MethodResult,
        RecordData,
        RelayResult,
        SimulationEvent,
        SimulationResult,
        StateChange,
    )
    from testset.api.run import run
    from testset.api.run_relay import run_relay
    from testset.api.simulate import simulate
else:
    # The numerical libraries take a second to load, which `testset --help` should not wait for. So a name is imported
    # when it is first used. A type checker does not see this branch, and so still reports a misspelt name.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'testset' has no attribute {name!r}")
        is_function = name.islower()
        module = import_module(f"testset.api.{name}" if is_function else "testset.api.results")
        return getattr(module, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
