"""Breakers and fault arcs: switches that close at once, and open at a current zero."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from testset.grid.emt.circuit import Switch
from testset.grid.emt.solver import Solver
from testset.signals.spans import Spans, union

Log = Callable[[str], None]
"""Notes an event, at the solver's present time."""


@dataclass(frozen=True)
class Contact:
    """A breaker's pole or a fault's arc in a circuit. One that never opens needs no probe of its current."""

    switch: Switch
    current_probe: int | None
    closed_at_start: bool


class Interrupter:
    """Operates one contact during a run. `on_close` and `on_open` are what it logs, if anything."""

    def __init__(self, solver: Solver, contact: Contact, log: Log, *, on_close: str | None, on_open: str) -> None:
        self._solver = solver
        self._contact = contact
        self._log = log
        self._on_close = on_close
        self._on_open = on_open
        self._closed = contact.closed_at_start
        self._parted = False
        self.open_spans: list[tuple[float, float]] = [] if self._closed else [(-math.inf, math.inf)]
        """When it has been open, in the solver's time."""

    def close(self) -> None:
        """Close at once. This also cancels an opening that still waits for its current zero."""
        self._parted = False
        if self._closed:
            return
        self._closed = True
        self._solver.set_switch(self._contact.switch, closed=True)
        opened_s, _ = self.open_spans.pop()
        self.open_spans.append((opened_s, self._solver.time_s))
        if self._on_close:
            self._log(self._on_close)

    def open(self) -> None:
        """Part the contacts. The current goes on until its next zero."""
        assert self._contact.current_probe is not None
        self._parted = True
        self._solver.when_zero(self._contact.current_probe, self._interrupt)

    def _interrupt(self) -> None:
        if self._closed and self._parted:
            self._closed = False
            self._solver.set_switch(self._contact.switch, closed=False)
            self.open_spans.append((self._solver.time_s, math.inf))
            self._log(self._on_open)


def all_closed(poles: Iterable[Interrupter]) -> Spans:
    """When every one of a breaker's poles was closed."""
    any_open = union(span for pole in poles for span in pole.open_spans)
    closings_s = [-math.inf, *(closed_s for _, closed_s in any_open)]
    openings_s = [*(opened_s for opened_s, _ in any_open), math.inf]
    return tuple((on_s, off_s) for on_s, off_s in zip(closings_s, openings_s, strict=True) if on_s < off_s)
