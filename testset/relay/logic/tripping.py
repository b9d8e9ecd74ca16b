"""From the elements' calls to the trip and close outputs."""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass, replace

from testset.relay.settings import CLOSE, POLE_TRIPS, TRIP, Reclose
from testset.signals.spans import Spans, union

_CLOSE_PULSE_S = 0.1
_RECLOSING_HOLD_S = 0.08


@dataclass(frozen=True)
class Trip:
    """An element's call for a trip, from `time_s` until it drops out at `until_s`.

    `recloses` marks the undelayed forward elements, whose faults are surely on the line and may pass.
    """

    time_s: float
    until_s: float
    element: str
    zone: str | None = None
    loop: str | None = None
    recloses: bool = False
    on_unbalance: bool = False


def trip_outputs(calls: Sequence[Trip], hold_s: float | None, reclose: Reclose | None) -> dict[str, Spans]:
    """`calls` are in order of time. Without `hold_s` or reclosing, the first one latches."""
    if reclose is None:
        return {
            TRIP: union(
                (call.time_s, max(call.until_s, call.time_s + (math.inf if hold_s is None else hold_s)))
                for call in calls
            )
        }

    poles: dict[str, list[tuple[float, float]]] = {pole: [] for pole in POLE_TRIPS}
    closes: list[float] = []
    opened, reset_s, ready_s, closing = "", -math.inf, -math.inf, False
    waiting = list(calls)
    while waiting:
        call = waiting.pop(0)
        close_s = reset_s + reclose.dead_s
        if closing and call.time_s >= close_s:
            closes.append(close_s)
            opened, ready_s, closing = "", closes[-1] + reclose.reclaim_s, False
        # Load through two poles is unbalanced by nature, so such a call counts only if it outlasts the close.
        if len(opened) == 1 and call.on_unbalance:
            if call.until_s > (closed_s := close_s + _CLOSE_PULSE_S):
                insort(waiting, replace(call, time_s=closed_s), key=lambda later: later.time_s)
            continue
        if not opened:
            closing = call.recloses and call.time_s >= ready_s
        elif call.time_s > reset_s or not call.recloses:
            closing = False  # a new fault in the dead time, or an element whose trip is final
        single = (
            reclose.single_pole and closing and (call.loop or "").endswith("G") and opened in ("", (call.loop or "")[0])
        )
        opened = str(call.loop)[0] if single else "ABC"
        reset_s = max(reset_s, call.until_s, call.time_s + (hold_s or _RECLOSING_HOLD_S))
        for pole in opened:
            poles[pole].append((call.time_s, reset_s))
    if closing:
        closes.append(reset_s + reclose.dead_s)

    outputs = {TRIP: union(span for spans in poles.values() for span in spans)}
    if reclose.single_pole:
        outputs |= {POLE_TRIPS[pole]: union(spans) for pole, spans in poles.items()}
    return outputs | {CLOSE: tuple((on, on + _CLOSE_PULSE_S) for on in closes)}
