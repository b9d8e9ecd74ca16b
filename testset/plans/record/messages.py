"""The reasons for a verdict, stored by code so that a report can give them in its own language."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from testset.bench.delivery import TROUBLES

TEXTS = {
    "bench": "The bench did not reproduce the shot, so nothing is known about the relay.",
    "fidelity": "{channel} is off by {error} (limit {limit}).",
    "misled_to_trip": "On what it delivered, the reference relay itself tripped at {time}.",
    "misled_to_hold": "On what it delivered, the reference relay itself did not trip.",
    "unrepeatable": "The replays did not repeat to within {time} in {passes} passes. Raise repeat_s or passes.",
    "stopped": "The run was stopped during this shot.",
    "tripped": "The relay tripped at {time}.",
    "held": "The relay did not trip.",
    "not_due": "It ended before a trip was due.",
    "missed": "The relay did not trip, and had to by {limit}.",
    "forbidden": "The relay tripped at {time}, and must not trip.",
    "early": "The relay tripped too early: at {time}, and may not before {limit}.",
    "before_inception": (
        "The relay tripped {time} before the inception. Either it tripped on the pre-fault, or the fault began earlier "
        "than the shot says."
    ),
    "late": "The relay tripped too late: at {time}, and may not after {limit}.",
    "uncalled": "The relay tripped at {time}, when no element calls for a trip.",
    "stayed_open": "{name} stayed open from {start} to {end}, when it had to be closed.",
    "closed": "{name} closed at {time}, and must stay open.",
    "reference_tripped": "The reference relay tripped in {element} at {time}.",
    "reference_held": "The reference relay did not trip.",
    "required": "The settings call for a trip by {element}.",
    "not_required": "The settings call for no trip.",
    "stated": "The plan states what is right.",
    "reference_disagrees": "The reference relay itself does otherwise, which does not change what is right.",
    "in_band": "The shot lies inside the tolerance band, where either outcome is right.",
    "narrow_margin": (
        "The bench's error and distortion, {share} of the reading on {channel}, are more than this shot's margin."
    ),
    "rotation": (
        "The record's phases rotate {record}, and the settings' {settings}, so this does not show how the relay "
        "answers that fault."
    ),
    "outside": "Measured {measured}, outside {low} to {high}.",
    "none_allowed": "Measured {measured}, where the settings allow none.",
    "not_found_within": "No value was found from {low} to {high}.",
    "not_found": "No value was found; expected {expected}.",
    **TROUBLES,
}


@dataclass(frozen=True)
class Message:
    """`code` is a key of `TEXTS`, and `values` fill its blanks."""

    code: str
    values: dict[str, str] = field(default_factory=dict)


def message(code: str, **values: str) -> Message:
    return Message(code, values)


def in_english(messages: Iterable[Message]) -> str:
    return " ".join(TEXTS[each.code].format(**each.values) for each in messages)


def ms(time_s: float) -> str:
    return f"{time_s * 1e3:.1f} ms"
