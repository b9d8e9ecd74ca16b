"""What a live output played, as states that the closed forms can take."""

import math
from dataclasses import replace

import numpy as np

from testset.bench.live.programme import Programme, Stretch
from testset.errors import InputError
from testset.plans.assess.expectation import Criteria
from testset.plans.manual.forecast import as_shot, outcome_of, reset_s, slips
from testset.plans.schema.shots import Shot
from testset.playback.framing import MAX_SOURCE_S, RAMP_S
from testset.relay.elements.distance.zone import Zone
from testset.signals.spans import intersection, shifted, union
from testset.signals.states import State

SHORTEST_STATE_S = 0.001
_ROUNDING_S = 1e-6
# As many as a plan's shot may have, less room for the trial's own ramp.
_MOST_EARLIER_STATES = 700
# A zone's closed form takes no ramp, so it is given one as a staircase.
_MOST_STAIRS = 200


def healthy_stretch(criteria: Criteria, programme: Programme, changed_s: float) -> tuple[float, float]:
    """The start and the end of the last time before this change in which a correct relay has surely reset.

    In it nothing may be picked up or blocked, given what came before. It ends where a state does.
    """
    needed_s, earlier = reset_s(criteria), _recent(criteria, programme, changed_s)
    if earlier:
        from_s = max(earlier[0].start_s, RAMP_S, changed_s - MAX_SOURCE_S)
        outcome = outcome_of(criteria, shot_of(criteria, programme, (from_s, earlier[0].start_s), changed_s, False))
        watched = [outcome.contacts[name] for name in criteria.settings.pickups if name in outcome.contacts]
        everything = [outcome.trip, outcome.potential_lost, *watched, *(bounds for bounds, _ in outcome.blocks)]
        busy = shifted(union(span for bounds in everything for span in bounds.possible), from_s + _ROUNDING_S)
        for end_s in [changed_s, *(each.start_s for each in reversed(earlier))]:
            if end_s - needed_s >= from_s and not intersection(busy, ((end_s - needed_s, end_s),)):
                return end_s - needed_s, end_s
    raise InputError(
        f"nothing shows that the relay had reset. First hold, for {needed_s:.2g} s, a state in which nothing picks up."
    )


def _recent(criteria: Criteria, programme: Programme, changed_s: float) -> list[Stretch]:
    """The stretches before a change, as far back as the closed forms can take them."""
    recent: list[Stretch] = []
    count = 0
    for stretch in reversed([each for each in programme.stretches if each.start_s < changed_s]):
        count += _MOST_STAIRS if _is_staircase(criteria, stretch.state) else 1
        if count > _MOST_EARLIER_STATES or slips(stretch.state):
            break
        recent.insert(0, stretch)
    return recent


def _is_staircase(criteria: Criteria, state: State) -> bool:
    keeps_frequency = not np.ptp(state.offsets_hz(np.array([0.0, 1.0])), axis=1).any()
    return state.end is not None and keeps_frequency and criteria.settings.one(Zone) is not None


def shot_of(
    criteria: Criteria, programme: Programme, healthy_s: tuple[float, float], until_s: float, held_on: bool
) -> Shot:
    """From the start of the healthy stretch, with times that count from its end.

    With `held_on`, what was playing at `until_s` goes on: a ramp to its end, and then the last state for a minute.
    """
    start_s, zero_s = healthy_s
    stretches = programme.between(start_s, until_s if held_on else until_s - _ROUNDING_S)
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
        states += _states(criteria, stretch, from_s, to_s)
    return as_shot("by hand", states, fault, programme.channels, criteria)


def _states(criteria: Criteria, stretch: Stretch, from_s: float, to_s: float) -> list[State]:
    duration_s = min(max(to_s - from_s, SHORTEST_STATE_S), MAX_SOURCE_S)
    first = replace(stretch.state_at(from_s), duration_s=duration_s)
    if stretch.state.end is None:
        return [first]
    if not _is_staircase(criteria, stretch.state):
        return [replace(first, end=stretch.state_at(to_s))]
    count = max(min(_MOST_STAIRS, math.floor(duration_s / (2 * SHORTEST_STATE_S))), 1)
    middles_s = from_s + (np.arange(count) + 0.5) * duration_s / count
    return [replace(stretch.state_at(time_s), duration_s=duration_s / count) for time_s in middles_s.tolist()]
