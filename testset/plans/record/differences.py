"""Where two relays' settings differ."""

from collections.abc import Iterator
from typing import Any

from testset.plans.record.run import Difference
from testset.relay.settings import Settings


def differences(intended: Settings, actual: Settings) -> list[Difference]:
    """Each setting that is not the same in both, under a dotted key such as `zones.Z1.reach_ohm`."""
    wanted = dict(_flatten(intended.model_dump(mode="json")))
    found = dict(_flatten(actual.model_dump(mode="json")))
    return [
        Difference(key=key, intended=wanted.get(key, "not set"), actual=found.get(key, "not set"))
        for key in wanted | found
        if wanted.get(key) != found.get(key)
    ]


def _flatten(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        value = {item.pop("name"): item for item in value}
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(item, f"{key}.{name}" if key else name)
    elif value is not None:
        yield key, f"{value:.10g}" if isinstance(value, float) else str(value)
