"""Plays a shot and, where it waits on the relay, replays it until the two agree on what happens.

A relay cannot know of a change before it happens, so each pass is right up to the first of the relay's commands that
the shot did not yet follow. That one is added, and the shot is built and played again. No bench has to branch in real
time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from testset.bench.protocol import Capture
from testset.bench.session import Session
from testset.grid.scenario import Switching
from testset.plans.record.messages import message, ms
from testset.plans.record.results import Observed, ShotRecord
from testset.plans.run.job import Job
from testset.plans.run.shot import Prepared, assess, prepare, with_verdict
from testset.plans.schema.shots import ClosedLoop, NetworkSource, Shot, StateSequence
from testset.relay.measurement.trajectory import Trajectory
from testset.relay.settings import CLOSE, POLE_TRIPS, TRIP
from testset.signals.arrays import Floats

# The uncleared fault of the first pass is what says when the first trip is due.
_FIRST_TRIP = ("trip", "zone", "trip_time_s", "loop", "element", "allowed", "must_trip", "in_band")


@dataclass(frozen=True)
class Played:
    record: ShotRecord
    capture: Capture
    ideal: Floats
    trajectory: Trajectory


@dataclass(frozen=True)
class _Command:
    """`what` is the number of the state that it ends, the poles that it opens, or `CLOSE`."""

    time_s: float
    what: int | str


def play_shot(job: Job, shot: Shot, prepared: Prepared, bench: Session) -> Played:
    """The last pass, or the first that did not pass."""
    if (replay := shot.replay) is None:
        return _play(job, prepared, bench, job.plan.breaker_s if job.plan.stop_on_trip else None)
    first = {key: getattr(prepared.record.expected, key) for key in _FIRST_TRIP}
    applied: list[_Command] = []
    for passes in range(1, replay.passes + 1):
        played = _play(job, prepared, bench, None)
        played = replace(played, record=played.record.model_copy(update={"passes": passes}))
        seen = _commands(shot, applied, played.record.observed)
        agreed = 0
        while agreed < min(len(seen), len(applied)) and _alike(seen[agreed], applied[agreed], replay.repeat_s):
            agreed += 1
        if played.record.verdict != "pass" or agreed == len(seen) == len(applied):
            return played
        applied = applied[:agreed] + seen[agreed : agreed + 1]
        prepared = prepare(job, _following(shot, applied, prepared.source.terminals), bench)
        expected = prepared.record.expected.model_copy(update=first)
        prepared = replace(prepared, record=prepared.record.model_copy(update={"expected": expected}))
    why = message("unrepeatable", time=ms(replay.repeat_s), passes=str(replay.passes))
    return replace(played, record=with_verdict(played.record, "error", [why]))


def _play(job: Job, prepared: Prepared, bench: Session, breaker_s: float | None) -> Played:
    capture = bench.play(prepared.setpoints, prepared.record.demand, breaker_s)
    record, ideal = assess(job, prepared, capture)
    return Played(record, capture, ideal, prepared.trajectory)


def _alike(a: _Command, b: _Command, repeat_s: float) -> bool:
    return a.what == b.what and abs(a.time_s - b.time_s) <= repeat_s


def _commands(shot: Shot, applied: list[_Command], observed: Observed) -> list[_Command]:
    if shot.sequence:
        return _state_ends(shot.sequence, _shortened(shot.sequence, applied), observed)
    assert shot.network
    assert shot.network.closed_loop
    return _breaker_commands(observed, shot.network.closed_loop, shot.network.duration_s)


def _following(shot: Shot, commands: list[_Command], terminals: Sequence[str]) -> Shot:
    if shot.sequence:
        return shot.model_copy(update={"sequence": _shortened(shot.sequence, commands)})
    assert shot.network
    network = shot.network.model_copy(update={"switching": _switching(shot.network, commands, terminals)})
    return shot.model_copy(update={"network": network})


def _state_ends(planned: StateSequence, played: StateSequence, observed: Observed) -> list[_Command]:
    """For each state that waits, how long into it its contact moved, if that was in time to end it."""
    starts_s = [0.0, *accumulate(state.duration_s for state in played.states)]
    zero_s = next((start_s for start_s, state in zip(starts_s, played.states, strict=False) if state.fault), 0.0)
    commands = []
    for index, state in enumerate(planned.states):
        edges_s = (
            span[state.opens] + zero_s - starts_s[index] for span in observed.contacts.get(state.until or "", ())
        )
        time_s = next((time_s for time_s in edges_s if time_s >= 0), state.duration_s)
        if time_s + state.after_s < state.duration_s and time_s <= played.states[index].duration_s + planned.repeat_s:
            commands.append(_Command(time_s, index))
    return commands


def _shortened(sequence: StateSequence, commands: list[_Command]) -> StateSequence:
    ends_s = {command.what: command.time_s for command in commands}
    states = [
        state.model_copy(update={"duration_s": ends_s[index] + state.after_s}) if index in ends_s else state
        for index, state in enumerate(sequence.states)
    ]
    return sequence.model_copy(update={"states": states})


def _breaker_commands(observed: Observed, loop: ClosedLoop, duration_s: float) -> list[_Command]:
    """What the relay told its breaker, in time for the breaker to act within the shot."""
    contacts = observed.contacts
    commands: list[_Command] = []
    if set(POLE_TRIPS.values()) <= contacts.keys():
        # Poles that are tripped together make one command.
        for on, pole in sorted((on, pole) for pole, name in POLE_TRIPS.items() for on, _ in contacts[name]):
            if commands and on - commands[-1].time_s <= loop.repeat_s:
                commands[-1] = replace(commands[-1], what="".join(sorted({*str(commands[-1].what), pole})))
            else:
                commands.append(_Command(on, pole))
    else:
        commands += [_Command(on, "ABC") for on, _ in contacts[TRIP]]
    commands += [_Command(on, CLOSE) for on, _ in contacts.get(CLOSE, ())]
    return sorted((c for c in commands if 0 <= c.time_s < duration_s - loop.breaker_s), key=lambda c: c.time_s)


def _switching(network: NetworkSource, commands: list[_Command], terminals: Sequence[str]) -> list[Switching]:
    loop = network.closed_loop
    assert loop
    if loop.reclose_s and commands:
        commands = [*commands, _Command(commands[0].time_s + loop.reclose_s, CLOSE)]
    operations = list(network.switching)
    for command in commands:
        for terminal in terminals:
            closes = command.what == CLOSE
            at_s = command.time_s + loop.breaker_s + (0 if closes or terminal == network.terminal else loop.remote_s)
            if at_s < network.duration_s:
                poles = "ABC" if closes else str(command.what)
                operations.append(
                    Switching(terminal=terminal, action="close" if closes else "open", at_s=at_s, poles=poles)
                )
    return operations
