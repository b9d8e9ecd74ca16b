"""Reaches: in primary ohms, and as a check shot stands against them."""

from dataclasses import dataclass

from testset.plans.record.results import Point
from testset.relay.settings import Settings
from testset.report.languages.words import Words
from testset.report.points import impedance


@dataclass(frozen=True)
class ReachCheck:
    """A shot at `shot_ohm`, on the `side` "inside" or "outside" of the edge that is set at `reach_ohm`."""

    side: str
    reach_ohm: float
    shot_ohm: float

    @property
    def off_pct(self) -> float:
        """From the set reach."""
        return 100 * (self.shot_ohm / self.reach_ohm - 1)

    def off_text(self, words: Words) -> str:
        return words.number(self.off_pct, "%", "+z.1f")


def reach_check(point: Point) -> ReachCheck | None:
    """None unless the point is a shot of a reach check."""
    ohms = impedance(point)
    if ohms is None or "side" not in point.tags:
        return None
    return ReachCheck(str(point.tags["side"]), float(point.tags["reach_ohm"]), abs(ohms))


def primary_per_ohm(settings: Settings) -> float:
    """The primary ohms of one secondary ohm."""
    return settings.vt_ratio / settings.ct_ratio


def primary_text(secondary_ohm: float, settings: Settings, words: Words) -> str:
    primary = words.measure(secondary_ohm * primary_per_ohm(settings), "Ω")
    return words.say("{ohms} prim.", ohms=primary).replace(" ", "\N{NBSP}")
