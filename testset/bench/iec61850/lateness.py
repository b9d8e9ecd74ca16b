"""Whether the frames of a shot left in time for its result to count."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from testset.bench.delivery import Trouble, trouble
from testset.bench.iec61850.config import Iec61850Config
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.orders import Sent

LEAST_STEP_NS = 50_000
"""A daemon slews both of the computer's clocks alike, so they part only when one is set. This is above their noise."""

# A relay that was kept waiting for its samples has caught up this long after they came.
_CATCHING_UP_NS = 2_000_000


def sending_troubles(sent: Sent, closures: Sequence[tuple[str, int]], config: Iec61850Config) -> Iterator[Trouble]:
    """`closures` has each contact that closed, and when."""
    if sent.lost:
        yield trouble("lost_frames", count=sent.lost)
    if worst_s(sent) > config.late_s:
        yield trouble("late_frame", late=_ms(worst_s(sent)), limit=_ms(config.late_s))
        return
    for due_ns, left_ns, late_ns in sent.stalls:
        held_up = [name for name, closed_ns in closures if due_ns < closed_ns <= left_ns + _CATCHING_UP_NS]
        if held_up and late_ns > config.late_at_trip_s * SECOND_NS:
            yield trouble(
                "late_at_trip", late=_ms(late_ns / SECOND_NS), name=held_up[0], limit=_ms(config.late_at_trip_s)
            )
            return


def lingering(sent: Sent) -> tuple[tuple[int, int, int], ...]:
    """The stalls that could still hold up a contact after this part of live output."""
    return tuple(stall for stall in sent.stalls if stall[1] + _CATCHING_UP_NS >= sent.end_ns)


def worst_s(sent: Sent) -> float:
    return max(sent.late_us, default=0) / 1e6


def percentile_99_s(sent: Sent) -> float:
    values_us = sorted(sent.late_us)
    enough = 0.99 * sum(sent.late_us.values())
    totals = accumulate(sent.late_us[value] for value in values_us)
    return next((value for value, total in zip(values_us, totals, strict=True) if total >= enough), 0) / 1e6


def _ms(time_s: float) -> str:
    return f"{time_s * 1e3:.3g} ms"
