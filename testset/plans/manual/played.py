"""What a live output played, as states that the closed forms can take."""

import math
from dataclasses import replace

import numpy as np

from testset.bench.live.programme import Programme, Stretch
from testset.errors import InputError
from testset.plans.assess.expectation import Criteria
from testset.plans.manual.forecast import as_shot, is_healthy, reset_s
from testset.plans.schema.shots import Shot
from testset.playback.framing import MAX_SOURCE_S, RAMP_S
from testset.relay.elements.distance.zone import Zone
from testset.signals.states import State

SHORTEST_STATE_S = 0.001
# Each is asked of the closed forms, and a key that is held down makes thirty a second.
_MOST_CHANGES = 500
# A zone's closed form takes no ramp, so it is given one as a staircase.
_MOST_STAIRS = 200


def healthy_stretch(criteria: Criteria, programme: Programme, changed_s: float) -> tuple[float, float]:
    """The start and the end of the last one before this change that was long enough to reset the relay."""
    needed_s = reset_s(criteria)
    earlier = [each for each in programme.stretches if each.start_s < changed_s][-_MOST_CHANGES:]
    healthy_until_s = changed_s
    for stretch in reversed(earlier):
        if not is_healthy(criteria, stretch.state, programme.channels):
            healthy_until_s = stretch.start_s
        elif healthy_until_s - max(stretch.start_s, RAMP_S) >= needed_s:
            return healthy_until_s - needed_s, healthy_until_s
    raise InputError(
        f"nothing shows that the relay had reset. First hold, for {needed_s:.2g} s, a state in which nothing picks up."
    )


def shot_of(
    criteria: Criteria, programme: Programme, healthy_s: tuple[float, float], until_s: float, held_on: bool
) -> Shot:
    """From the start of the healthy stretch, with times that count from its end.

    With `held_on`, what was playing at `until_s` goes on: a ramp to its end, and then the last state for a minute.
    """
    start_s, zero_s = healthy_s
    stretches = programme.between(start_s, until_s)
    last = stretches[-1]
    if held_on and last.state.end:
        stretches += (replace(last, start_s=last.start_s + last.state.duration_s, state=last.state.end),)
    end_s = stretches[-1].start_s + MAX_SOURCE_S if held_on else until_s
    edges_s = [start_s, *(each.start_s for each in stretches[1:]), end_s]
    states: list[State] = []
    fault = 0
    for stretch, from_s, to_s in zip(stretches, edges_s, edges_s[1:], strict=False):
        if stretch.start_s == zero_s:
            fault = len(states)
        states += _states(stretch, from_s, to_s, has_zones=criteria.settings.one(Zone) is not None)
    return as_shot("by hand", states, fault, programme.channels, criteria)


def _states(stretch: Stretch, from_s: float, to_s: float, has_zones: bool) -> list[State]:
    duration_s = min(max(to_s - from_s, SHORTEST_STATE_S), MAX_SOURCE_S)
    first = replace(stretch.state_at(from_s), duration_s=duration_s)
    if stretch.state.end is None:
        return [first]
    if not has_zones or np.ptp(stretch.state.offsets_hz(np.array([0.0, 1.0])), axis=1).any():
        return [replace(first, end=stretch.state_at(to_s))]
    count = max(min(_MOST_STAIRS, math.floor(duration_s / (2 * SHORTEST_STATE_S))), 1)
    middles_s = from_s + (np.arange(count) + 0.5) * duration_s / count
    return [replace(stretch.state_at(time_s), duration_s=duration_s / count) for time_s in middles_s.tolist()]
