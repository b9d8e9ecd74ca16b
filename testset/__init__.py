"""An open hardware-in-the-loop test set for protective relays.

The names in `__all__` are the public API. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from testset.errors import BenchError, InputError

if TYPE_CHECKING:
    from testset.api import run

__version__ = "0.2.0"
__all__ = ["BenchError", "InputError", "__version__", "run"]


def __getattr__(name: str) -> Any:
    # The numerical libraries take a second to load, which `testset --help` should not wait for.
    if name == "run":
        from testset.api import run

        return run
    raise AttributeError(f"module 'testset' has no attribute {name!r}")
