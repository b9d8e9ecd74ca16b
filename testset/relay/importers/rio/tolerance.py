"""The file's tolerances as a plan's, never wider than the file's for any zone.

A file allows the larger of a relative and an absolute figure. A plan has one relative figure for reach, and for time
adds the two.
"""

from testset.relay.elements.distance.zone import Zone
from testset.relay.importers.rio.blocks import Block

# The widest that a plan takes.
_MOST = {"reach_pct": 50.0, "time_pct": 50.0, "time_s": 1.0}


def read_tolerance(distance: Block, zones: list[Zone], per_ohm: float, warnings: list[str]) -> dict[str, float]:
    """Read the file's tolerances as a plan's keys. `per_ohm` is the secondary ohms for each of the file's."""
    blocks = [zone for zone in distance.children("ZONE") if zone.flag("ACTIVE", default=True)]

    def tightest(*keys: str) -> float | None:
        """A zone's own figure stands in for the general one."""
        stated = [block.number(key) if block.row(key) else distance.number(key) for key in keys for block in blocks]
        return min((abs(value) for value in stated if value is not None), default=None)

    reach_pct, reach_ohm = tightest("ZTOLREL"), tightest("ZTOLABS")
    time_pct, time_s = tightest("TTOLREL"), tightest("TTOLPLUS", "TTOLMINUS")
    if row := distance.row("TOLZ"):
        reach_pct, reach_ohm = map(abs, row.numbers(2))
    if row := distance.row("TOLT"):
        time_pct = abs(row.numbers(2)[0])
        warnings.append("Only the first figure of TOL-T is used, as a percentage. The unit of the second is unknown.")

    if reach_ohm is not None:
        largest_ohm = max(
            max(zone.reach(ground), zone.resistance(ground), zone.offset_ohm)
            for zone in zones
            for ground in (False, True)
        )
        reach_pct = max(reach_pct or 0, 100 * reach_ohm * per_ohm / largest_ohm)
    if time_pct and time_s:
        delays_s = [zone.delay_s for zone in zones if zone.trips and zone.delay_s]
        # The plan adds the two figures, so it gets what `time_s` leaves of the file's at the shortest delay.
        time_pct = max(time_pct - 100 * time_s / min(delays_s), 0.0) if delays_s else 0.0
    if time_s == 0:
        warnings.append("One side of the file's time tolerance is zero, so time_s is zero on both. Widen it if needed.")
    found = {"reach_pct": reach_pct, "time_pct": time_pct, "time_s": time_s}
    return {key: min(round(float(value), 9), _MOST[key]) for key, value in found.items() if value is not None}
