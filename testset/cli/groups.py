"""Lets a command take a group of flags as one object, where typer wants a parameter for each flag."""

import dataclasses
import functools
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Any, TypeVar

Result = TypeVar("Result")


def with_flag_groups(command: Callable[..., Result]) -> Callable[..., Result]:
    """Decorate a command that has a parameter whose type is a dataclass. Each of its fields is a flag.

    The flags stand in the help where the parameter stands.
    """
    groups: dict[str, Any] = {}
    flags: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flags += signature(groups[name]).parameters.values()
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def with_each_flag(**given: Any) -> Result:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        return command(**given)

    # typer finds the flags in these two attributes.
    vars(with_each_flag)["__signature__"] = Signature([flag.replace(kind=Parameter.KEYWORD_ONLY) for flag in flags])
    with_each_flag.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return with_each_flag
