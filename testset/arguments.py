"""Names an argument in a message as the caller would give it: a keyword in Python, a flag at the command line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, str | bool | None], str]


def _as_keyword(name: str, value: str | bool | None) -> str:
    return f"`{name}`" if value is None else f"{name}={value!r}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


def argument(name: str, value: str | bool | None = None) -> str:
    """`name` is the keyword in Python. `argument("values", "primary")` reads `--values primary` in a command."""
    return _spelling.get()(name, value)


def called_from_python() -> bool:
    """Whether arguments are keywords, and not a command's flags."""
    return _spelling.get() is _as_keyword


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    """Inside, messages name arguments in another way. The command line uses this for its flags."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
