"""Narrows a record's three-phase sets down to those that the relay most likely measured."""

import numpy as np

from testset.formats.channels.phase_sets import PhaseSet
from testset.formats.record import Record
from testset.formats.units import si_factor

_REMOTE_WORDS = frozenset(("REM", "REMOTE", "对侧"))
# Chosen margins: by how much the faulted feeder's current exceeds the next, and a live bus's share of the highest
# voltage.
_FAULTED_MARGIN = 1.2
_LIVE_SHARE = 0.5


def plausible(record: Record, sets: list[PhaseSet]) -> list[PhaseSet]:
    """`sets` without spare inputs, the remote end's values, and the terms that a relay derives. Never none of them."""
    sets = [found for found in sets if _peak_to_peak(record, found) > 0] or sets
    sets = [found for found in sets if not _is_remote(found)] or sets
    # Beside a plain IA, a relay's IAL, IAX and IAT are the terms of its differential element.
    plain = [found for found in sets if not found.words]
    lettered = all(len(word) == 1 and word.isalpha() for found in sets for word in found.words)
    return plain if len(plain) == 1 and lettered else sets


def of_same_feeder(sets: list[PhaseSet], other: PhaseSet) -> list[PhaseSet]:
    """Those of `sets` that are named after the same feeder as `other`, or all if none is."""
    if not other.words:
        return sets
    named = [found for found in sets if found.words]
    same = [found for found in named if found.words == other.words]
    overlapping = [found for found in named if found.words < other.words or other.words < found.words]
    return same or overlapping or sets


def faulted_feeder(record: Record, currents: list[PhaseSet]) -> PhaseSet | None:
    """The one of several sets of currents that is clearly the largest, if any is."""
    if len(currents) < 2:
        return None
    largest, second, *_ = sorted(currents, key=lambda found: -_peak_to_peak(record, found))
    return largest if _peak_to_peak(record, largest) > _FAULTED_MARGIN * _peak_to_peak(record, second) else None


def voltages_of(record: Record, feeder: PhaseSet, voltages: list[PhaseSet]) -> PhaseSet | None:
    """The first live set of voltages that is named after `feeder`, or else the first live one."""
    highest = max((_peak_to_peak(record, found) for found in voltages), default=0.0)
    live = [found for found in voltages if _peak_to_peak(record, found) > _LIVE_SHARE * highest]
    return of_same_feeder(live, feeder)[0] if live else None


def _is_remote(found: PhaseSet) -> bool:
    return any(word.rstrip("0123456789") in _REMOTE_WORDS for word in found.words)


def _peak_to_peak(record: Record, found: PhaseSet) -> float:
    """That of the set's largest phase, in volts or amperes as recorded."""
    channels = [record.analog[index] for index in found.members.values()]
    spans = [
        (np.fmax.reduce(channel.values) - np.fmin.reduce(channel.values)) * si_factor(channel.unit)
        for channel in channels
    ]
    return float(np.nan_to_num(spans).max())
