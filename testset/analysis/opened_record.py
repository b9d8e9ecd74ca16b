"""A record together with what the user said about reading it."""

from dataclasses import dataclass
from pathlib import Path

from testset.formats.conditioning.secondary import ReadOptions
from testset.formats.record import Record


@dataclass(frozen=True)
class OpenedRecord:
    """The whole record, and the options that are still to be applied to it. A simulated one has no `path`."""

    record: Record
    options: ReadOptions
    path: Path | None = None

    @property
    def name(self) -> str:
        """What an error calls it: its path as the user gave it, or else its station."""
        return str(self.path) if self.path else self.record.station

    @property
    def short_name(self) -> str:
        """What a warning calls it: the same without the folder."""
        return self.path.name if self.path else self.record.station

    def is_same_record(self, other: "OpenedRecord") -> bool:
        """Whether both are one record. A .cfg and its .dat are."""
        if self.path and other.path:
            return self.path.resolve().with_suffix("") == other.path.resolve().with_suffix("")
        return self.record is other.record
