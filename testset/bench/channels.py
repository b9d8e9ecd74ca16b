"""How a bench's file says which channel each output or input of a device is."""

from collections.abc import Iterable, Sequence
from typing import Annotated, TypeVar

from pydantic import AfterValidator, Field

from testset.signals.channels import MAX_CHANNELS, THREE_PHASE, ChannelName, currents, voltages

Pin = TypeVar("Pin")

ONE_FOR_EACH_CHANNEL = Field(min_length=1, max_length=MAX_CHANNELS)


def _each_once(names: list[str]) -> list[str]:
    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise ValueError(f"{repeated[0]} is named twice. Give each its own channel")
    return names


ChannelNames = Annotated[list[ChannelName], ONE_FOR_EACH_CHANNEL, AfterValidator(_each_once)]
"""The key `channel_names`, which stands beside a list of pins and is in the same order."""


def check_one_name_each(key: str, pins: Sequence[object], names: Sequence[str]) -> None:
    """Raise `ValueError` unless there are as many names as there are pins under `key`."""
    if len(pins) != len(names):
        raise ValueError(
            f"{key} has {len(pins)}, and channel_names has {len(names)}: {', '.join(names)}. "
            f"In channel_names, say which channel each of the {key} is"
        )


def pins_of(channels: Iterable[str], names: Sequence[str], pins: Sequence[Pin]) -> list[Pin | None]:
    """The pin of each of `channels`, or None where it has none. `names` are those of `pins`."""
    by_name = dict(zip(names, pins, strict=True))
    return [by_name.get(channel) for channel in channels]


def in_usual_order(channels: Iterable[str]) -> tuple[str, ...]:
    """VA to IC first, then any other voltages and then any other currents, however the bench has them wired."""
    given = set(channels)
    usual = [name for name in THREE_PHASE if name in given]
    others = sorted(given - set(THREE_PHASE))
    return (*usual, *voltages(others), *currents(others))
