"""Turns a result of the library into what a command prints as JSON."""

import dataclasses
from datetime import datetime
from typing import Any

import numpy as np


def json_form(result: Any) -> dict[str, Any]:
    """The attributes of a result, less its arrays, as plain dictionaries and lists."""
    attributes = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {key: _plain(value) for key, value in attributes.items() if not isinstance(value, np.ndarray)}


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return json_form(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return value
