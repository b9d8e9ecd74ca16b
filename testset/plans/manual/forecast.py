"""What the settings say of states that are played by hand. It asks the same closed forms as a plan's shots do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from testset.errors import InputError
from testset.files.toml import validate
from testset.plans.assess.expectation import Criteria
from testset.plans.assess.steady import by_settings
from testset.plans.manual.injection import Injection
from testset.plans.record.results import Limits
from testset.plans.schema.shots import Shot
from testset.playback.framing import MAX_SOURCE_S
from testset.relay.closed_form.outcome import Outcome
from testset.relay.elements.overcurrent import Overcurrent
from testset.relay.elements.overcurrent_closed_form import reset_times_s
from testset.signals.channels import per_channel
from testset.signals.states import State


@dataclass(frozen=True)
class Forecast:
    """For a step from the pre-fault to a state that is then held. `may_trip` and `picks_up` name elements.

    A load that vanishes as a fault begins misleads some relays' phase selection. `load_decides` says that this alone
    leaves the outcome open.
    """

    limits: Limits
    may_trip: tuple[str, ...]
    picks_up: tuple[str, ...]
    load_decides: bool


def forecast(criteria: Criteria, prefault: Injection, held: Injection) -> Forecast:
    """Raises `InputError` where the closed forms cannot be asked."""
    channels = tuple(held.waves)

    def after(before: State) -> Outcome:
        states = [replace(before, duration_s=criteria.prefault_s), replace(held.state, duration_s=MAX_SOURCE_S)]
        return outcome_of(criteria, as_shot("forecast", states, 1, channels, criteria))

    outcome = after(prefault.state)
    limits = by_settings(outcome)
    unloaded = replace(prefault.state, phasors=prefault.state.phasors * per_channel(channels, 1, 0))
    is_open = bool(limits.allowed) and not limits.must_trip
    may_trip = dict.fromkeys(call.element for call in outcome.calls if call.bounds.possible)
    sure = [name for name in criteria.settings.pickups if name in outcome.contacts and outcome.contacts[name].sure]
    return Forecast(limits, tuple(may_trip), tuple(sure), is_open and by_settings(after(unloaded)).must_trip)


def slips(state: State) -> bool:
    """Whether its channels that carry a signal differ in frequency, at either end of a ramp."""
    ends = [state.held(share, 0.0) for share in (0, 1)]
    return any(len(set(end.offsets_hz(np.zeros(1))[end.phasors != 0, 0].tolist())) > 1 for end in ends)


def reset_s(criteria: Criteria) -> float:
    """How long a healthy state must last for the relay to forget what came before it."""
    sheet = criteria.tolerance.data_sheet(criteria.settings.frequency_hz)
    return max([criteria.prefault_s, *(reset_times_s(each, sheet)[1] for each in criteria.settings.every(Overcurrent))])


def outcome_of(criteria: Criteria, shot: Shot) -> Outcome:
    timeline = criteria.timeline(shot)
    assert timeline
    return criteria.closed_form(shot).outcome(timeline)


def as_shot(name: str, states: Sequence[State], fault: int, channels: tuple[str, ...], criteria: Criteria) -> Shot:
    """The states as a plan would give them. Times count from the start of number `fault`.

    Raises `InputError` if a state's channels differ in frequency, since their angles then depend on the moment.
    """

    def waves(state: State) -> dict[str, Any]:
        largest = int(np.abs(state.phasors).argmax())
        frequency_hz = criteria.settings.frequency_hz + float(state.offsets_hz(np.zeros(1))[largest, 0])
        return {"channels": dict(zip(channels, state.phasors.tolist(), strict=True)), "frequency_hz": frequency_hz}

    if any(map(slips, states)):
        raise InputError("the channels differ in frequency. Use a plan, which sets their angles too.")
    tables = [
        waves(state)
        | {"duration_s": state.duration_s, "fault": number == fault}
        | ({"ramp_to": waves(state.end)} if state.end else {})
        for number, state in enumerate(states)
    ]
    return validate(Shot, {"id": name, "sequence": {"states": tables, "dc_offset": False}}, "what was played")
