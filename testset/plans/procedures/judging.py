"""Makes the points that a step reports: each is one result, with the range that is right."""

from testset.plans.record.results import TRIP_TIME, Point, ShotRecord, Tag
from testset.plans.schema.shots import Shot


def judged(
    quantity: str, unit: str, expected: float, measured: float | None, band: tuple[float, float], **tags: Tag
) -> Point:
    """A measured value, which passes if it lies within `band`. None means that no value was found."""
    low, high = band
    right = measured is not None and low <= measured <= high
    return Point(
        quantity=quantity,
        unit=unit,
        expected=expected,
        measured=measured,
        low=low,
        high=high,
        verdict="pass" if right else "fail",
        tags=tags,
    )


def around(value: float, pct: float, extra: float = 0.0) -> tuple[float, float]:
    """The band of `pct` percent of a value, plus `extra`, on each side of it."""
    return value * (1 - pct / 100) - extra, value * (1 + pct / 100) + extra


def trip_point(record: ShotRecord, shot: Shot, tags: dict[str, Tag] | None = None) -> Point:
    """A shot's trip time, with the shot's verdict. Its range is the allowed span that is nearest to the trip.

    It is set against the set time where there is one, and otherwise against the reference relay's.
    """
    expected, time_s = record.expected, record.observed.trip_time_s
    near_s = (expected.trip_time_s or 0.0) if time_s is None else time_s
    low, high = min(expected.allowed, key=lambda span: max(span[0] - near_s, near_s - span[1]), default=(None, None))
    place: dict[str, Tag] = {}
    if fault := shot.impedance:
        place = {"fault": fault.type, "r_ohm": fault.z_ohm.real, "x_ohm": fault.z_ohm.imag}
    return Point(
        quantity=TRIP_TIME,
        unit="s",
        expected=expected.trip_time_s if expected.set_time_s is None else expected.set_time_s,
        measured=time_s,
        low=low,
        high=high,
        verdict=record.verdict,
        tags={"element": expected.element or "", **place, **(tags or {})},
    )


def shot_points(record: ShotRecord, shot: Shot, tags: dict[str, Tag] | None) -> list[Point]:
    """A shot's trip time and, if the relay gave one, its fault location."""
    points = [trip_point(record, shot, tags)]
    location = record.location
    if location and location.relay_km is not None:
        band = around(location.true_km, 0, location.tolerance_pct / 100 * location.length_km)
        points.append(judged("location", "km", location.true_km, location.relay_km, band))
    return points
