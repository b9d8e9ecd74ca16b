"""Checks the type of what a program passed, as the parser does for a command. Each refusal names the keyword."""

import os
import reprlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.map_text import parse_map

T = TypeVar("T")


def wrong_type(keyword: str, value: object, wanted: str) -> InputError:
    """The refusal of `value`, which says what to give instead."""
    return InputError(f"{argument(keyword)} cannot be {reprlib.repr(value)}. Give {wanted}.")


def optional(check: Callable[[str, object], T], keyword: str, value: object) -> T | None:
    """Apply another check of this module, unless the keyword was left at None."""
    return None if value is None else check(keyword, value)


def text(keyword: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong_type(keyword, value, "a str")
    return value


def file(keyword: str, value: object) -> str:
    """A path or a built-in name, as text."""
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or "\0" in name:
        raise wrong_type(keyword, value, "a str or a Path")
    return name


def switch(keyword: str, value: object) -> bool:
    """Python takes any text for true, and the text "no" must not arm a bench."""
    if isinstance(value, str) and value:
        raise wrong_type(keyword, value, "True or False")
    return bool(value)


def number(keyword: str, value: object) -> float:
    """Any real number, numpy's among them, as a float. Its range is checked where it is used."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_type(keyword, value, "a number")
    try:
        return float(value)
    except OverflowError:
        raise wrong_type(keyword, value, "a smaller number") from None


def numbers(keyword: str, value: object) -> tuple[float, ...]:
    """What a flag that may be repeated takes: nothing, one number or several."""
    if value is None:
        return ()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return tuple(number(keyword, item) for item in value)
    return (number(keyword, value),)


def channel_map(keyword: str, value: object) -> dict[str, str]:
    """A dictionary or the flag's text, as a dictionary with its keys in capitals."""
    if isinstance(value, str):
        return parse_map(value)
    if not isinstance(value, Mapping) or not all(isinstance(part, str) for part in (*value, *value.values())):
        raise wrong_type(keyword, value, 'names, as in {"VA": "Ua", "IA": "-Ia"} or "VA=Ua,IA=-Ia"')
    entries = {key.strip().upper(): name for key, name in value.items()}
    if len(entries) < len(value):
        raise wrong_type(keyword, value, "each key once, whatever its letter case")
    return entries
