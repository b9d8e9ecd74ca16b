"""Tables as TOML for a person to edit."""

from collections.abc import Mapping

import tomli_w


def key_lines(table: Mapping[str, object], notes: Mapping[str, str] | None = None) -> str:
    """A line for each key of a flat table, with any note on it. A list stays on its key's line."""
    comments = {key: f"  # {note}" for key, note in (notes or {}).items()}
    return "".join(f"{key} = {_value(value)}{comments.get(key, '')}\n" for key, value in table.items())


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
