"""Follows typed data through its schema, to match keys and choices whatever their letter case."""

from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel


def respelt(annotation: Any, value: Any) -> Any:
    """`value` with its keys and choices spelt as in the schema. What matches nothing is left for validation."""
    kind = member_for(annotation, value)
    if isinstance(value, str):
        return value if str in members(annotation) else _spelt(value, choices(annotation))
    if isinstance(value, list):
        return [respelt(child(kind, index), item) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    table, known = {}, keys(kind)
    for typed, item in value.items():
        key = _spelt(typed, known)
        # A key that is given twice keeps its odd spelling, and so is refused.
        if key in value or key in table:
            key = typed
        table[key] = respelt(child(kind, key), item)
    return table


def members(annotation: Any) -> list[Any]:
    """The types that a value may have, other than None."""
    if get_origin(annotation) is Annotated:
        return members(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for argument in get_args(annotation) for member in members(argument)]
    return [] if annotation is NoneType else [annotation]


def member_for(annotation: Any, value: Any) -> Any:
    """The member of a union that `value` is meant as: by its shape, then by its tag, then by its keys."""
    options = members(annotation)
    if isinstance(value, list):
        return next((option for option in options if get_origin(option) in (list, tuple)), None)
    if not isinstance(value, Mapping):
        return None
    typed = {str(key).casefold(): item for key, item in value.items()}
    tables = [option for option in options if _is_table(option) or get_origin(option) is dict]

    def fit(table: Any) -> tuple[bool, int]:
        """Whether the value has the table's tag, which is a key with one choice, and how many keys they share."""
        shared = [key for key in keys(table) if key.casefold() in typed]
        tags = {key: choices(child(table, key)) for key in shared}
        tagged = any(len(tag) == 1 and _spelt(typed[key.casefold()], tag) in tag for key, tag in tags.items())
        return tagged, len(shared)

    return max(tables, key=fit, default=None)


def child(kind: Any, key: str | int) -> Any:
    """The annotation of what a table, dictionary or list holds under `key`."""
    if _is_table(kind):
        return kind.model_fields[key].annotation if key in kind.model_fields else None
    arguments = get_args(kind)
    if not arguments:
        return None
    return arguments[1] if get_origin(kind) is dict else arguments[0]


def keys(kind: Any) -> list[str]:
    """The keys that a table may have, or a dictionary whose keys are fixed choices."""
    if _is_table(kind):
        return list(kind.model_fields)
    return choices(get_args(kind)[0]) if get_origin(kind) is dict else []


def choices(annotation: Any) -> list[str]:
    """The fixed texts that a value may be."""
    literals = [member for member in members(annotation) if get_origin(member) is Literal]
    return [choice for literal in literals for choice in get_args(literal) if isinstance(choice, str)]


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _spelt(typed: Any, known: Iterable[str]) -> Any:
    """The one known word that differs from `typed` only in letter case, or else `typed`."""
    same = [word for word in known if isinstance(typed, str) and word.casefold() == typed.casefold()]
    return same[0] if len(same) == 1 else typed
