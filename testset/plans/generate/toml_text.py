"""Tables as TOML for a person to edit."""

from collections.abc import Mapping

import tomli_w


def key_lines(table: Mapping[str, object]) -> str:
    """A line for each key of a flat table. A list stays on its key's line, where tomli-w gives each item its own."""
    return "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
