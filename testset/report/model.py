"""What a report says, already in its language. Every string is plain text, and the renderers know nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Literal

from testset.plans.record.results import Point, Verdict
from testset.plans.schema.plan import Language

Outcome = Verdict | Literal["not played"]


@dataclass(frozen=True)
class Text:
    """A paragraph. `lead` goes before it in bold, and points to the anchor `link`."""

    kind: ClassVar[str] = "text"
    text: str
    tone: Outcome | Literal["", "soft"] = ""
    lead: str = ""
    link: str = ""


@dataclass(frozen=True)
class Headline:
    kind: ClassVar[str] = "headline"
    tone: Verdict
    word: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Labels with their values, `across` pairs to a line."""

    kind: ClassVar[str] = "facts"
    rows: Sequence[tuple[str, str]]
    across: int = 1


@dataclass(frozen=True)
class Column:
    """`share` is its part of the table's width."""

    title: str
    share: float = 1.0
    numeric: bool = False


@dataclass(frozen=True)
class Cell:
    """An outcome as `style` makes a badge. `detail` follows the text in small print."""

    text: str
    style: Outcome | Literal["", "strong", "code"] = ""
    detail: str = ""
    link: str = ""


@dataclass(frozen=True)
class Row:
    """`note` goes below the cells, across the table."""

    cells: Sequence[Cell]
    tone: Outcome | Literal[""] = ""
    note: str = ""


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    columns: Sequence[Column]
    rows: Sequence[Row]


@dataclass(frozen=True)
class Picture:
    """`svg` draws it, and is called only by a renderer that shows pictures."""

    kind: ClassVar[str] = "picture"
    svg: Callable[[], str]
    alt: str
    caption: str = ""


@dataclass(frozen=True)
class Signatures:
    """Each signer has a role and a name, which may be blank."""

    kind: ClassVar[str] = "signatures"
    signers: Sequence[tuple[str, str]]
    date: str


@dataclass(frozen=True)
class Group:
    """Blocks under a small heading. With `together`, they stay on one page if they fit."""

    kind: ClassVar[str] = "group"
    title: str
    blocks: Sequence["Block"]
    badge: Cell | None = None
    anchor: str = ""
    together: bool = False


Block = Text | Headline | Facts | Table | Picture | Signatures | Group


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class StepResult:
    """A planned step, whether or not it was played. `test` is empty for one of the plan's own shots."""

    id: str
    test: str
    outcome: Outcome
    reason: str
    shots: Sequence[str] = ()
    points: Sequence[Point] = ()


@dataclass(frozen=True)
class Report:
    """`banner` goes on every page, and is empty unless the run was simulated. `page` has the blanks {page} and {pages}.

    `summary` and `sections` are for people. `steps` and `properties` hold the same results for programs.
    """

    language: Language
    kicker: str
    title: str
    headline: Headline
    banner: str
    footer: str
    page: str
    started: datetime
    summary: Sequence[Block]
    sections: Sequence[Section]
    steps: Sequence[StepResult]
    properties: dict[str, str]


def plain_row(*texts: str) -> Row:
    return Row([Cell(text) for text in texts])
