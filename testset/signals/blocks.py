"""Lets code that is written for a whole signal run on one block of it after another, with the same result.

Each step that depends on earlier columns takes a `Carry`, in which it finds what it left at the end of the last block.
The steps are told apart by their order, so every block must take the same ones. Outside a `Block` a signal is whole,
and nothing is carried. Time runs along the last axis.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Rows = TypeVar("Rows", bound=NDArray[Any])

_OUT_OF_STEP = (
    "a block took other steps than the one before it, so their timers and filters cannot be matched. "
    "Call each of them in every block, and never under an `if` on the signals"
)


class Carry:
    """What one step leaves for the next block. `before` is None in the first, and must not be changed in place."""

    __slots__ = ("after", "before", "step")

    def __init__(self, step: str, before: Any) -> None:
        self.step, self.before = step, before
        self.after: Any = None


class Block:
    """The steps inside its `with` go on from those of the `last` block, which is left as it was."""

    def __init__(self, last: "Block | None") -> None:
        self._last = None if last is None else last._carries
        self._carries: list[Carry] = []

    def __enter__(self) -> Self:
        self._token = _BLOCK.set(self)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        _BLOCK.reset(self._token)
        del self._token
        last, self._last = self._last, None
        if kind is None and last is not None and len(last) != len(self._carries):
            raise RuntimeError(_OUT_OF_STEP)


_BLOCK: ContextVar[Block | None] = ContextVar("block", default=None)


def is_whole() -> bool:
    """Whether the signals are whole. Only then may a step be skipped because of what they hold."""
    return _BLOCK.get() is None


def carry(step: str) -> Carry:
    """The next step's carry."""
    block = _BLOCK.get()
    if block is None:
        return Carry(step, None)
    last, carries, before = block._last, block._carries, None
    if last is not None:
        if len(carries) == len(last) or last[len(carries)].step != step:
            raise RuntimeError(_OUT_OF_STEP)
        before = last[len(carries)].after
    carries.append(Carry(step, before))
    return carries[-1]


def numbered(count: int) -> NDArray[np.int64]:
    """The numbers of the next `count` columns, from the signal's first."""
    kept = carry("numbered")
    first = kept.before or 0
    kept.after = first + count
    return np.arange(first, first + count)


def with_past(rows: Rows, count: int) -> tuple[Rows, int]:
    """`rows` behind the `count` columns before them, or as many as there have been, and how many that is."""
    if is_whole():
        return rows, 0
    kept = carry("with_past")
    joined: Any = rows if kept.before is None else np.concatenate((kept.before, rows), axis=-1)
    kept.after = joined[..., -count:].copy()
    return joined, joined.shape[-1] - rows.shape[-1]


def recursive(function: Callable[[Rows], Rows], rows: Rows) -> Rows:
    """For a `function` that leaves the first column as it is, and makes each other one of it and the result before."""
    kept = carry("recursive")
    result: Any
    if kept.before is None:
        result = function(rows)
    else:
        joined: Any = np.concatenate((kept.before, rows), axis=-1)
        result = function(joined)[..., 1:]
    kept.after = result[..., -1:].copy()
    return result  # type: ignore[no-any-return]


def earlier(rows: Rows, count: int) -> Rows:
    """Each row that many columns later, with its first value before it."""
    joined, past = with_past(rows, count)
    result: Any
    if past == count:
        result = joined[..., :-count]
    else:
        result = joined[..., np.maximum(np.arange(past, joined.shape[-1]) - count, 0)]
    return result  # type: ignore[no-any-return]


def highest_so_far(rows: Rows) -> Rows:
    return recursive(lambda joined: np.maximum.accumulate(joined, axis=-1), rows)  # type: ignore[arg-type,return-value]


def held(rows: Rows, taking: NDArray[np.bool_]) -> Rows:
    """`rows` as they were in the last column in which `taking` was on, or else in the first."""
    kept = carry("held")
    joined: Any = rows if kept.before is None else np.concatenate((kept.before, rows), axis=-1)
    columns = np.arange(joined.shape[-1] - len(taking), joined.shape[-1])
    result = joined.take(np.maximum.accumulate(columns * taking), axis=-1)
    kept.after = result[..., -1:].copy()
    return result  # type: ignore[no-any-return]
