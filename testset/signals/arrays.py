"""Array types, and the decorator for sample-by-sample loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from testset.signals.blocks import Rows, with_past

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])


def delayed(rows: Rows, count: int) -> Rows:
    """Each row that many samples later, with zeros before it."""
    joined, past = with_past(rows, max(count, 1))
    if past < count:
        joined = cast(Rows, np.concatenate([np.zeros((len(rows), count - past), rows.dtype), joined], axis=1))
    first = max(past - count, 0)
    return cast(Rows, joined[:, first : first + rows.shape[1]])


def compiled(function: F) -> F:
    """Compile with numba on first use and cache the result, keeping the signature for mypy."""
    return cast(F, numba.njit(cache=True, nogil=True)(function))
