"""The limits of a shot that states its own result."""

from testset.errors import InputError
from testset.plans.record.results import Limits
from testset.plans.schema.shots import Expect
from testset.relay.closed_form.data_sheet import NEAR_EDGE_S, DataSheet
from testset.relay.settings import Settings


def as_stated(expect: Expect, settings: Settings, sheet: DataSheet, end_s: float) -> Limits:
    """`end_s` is the source's end, from the inception."""
    earliest_s, latest_s = 0.0, end_s
    if expect.zone:
        delay_s = settings.delays_s.get(expect.zone)
        if delay_s is None:
            timed = ", ".join(name for name, delay_s in settings.delays_s.items() if delay_s is not None)
            raise InputError(f"expect.zone: the settings have no {expect.zone!r} with a delay. They have: {timed}.")
        earliest_s, longest_s = sheet.timer(delay_s)
        latest_s = longest_s + max(sheet.operate_s, NEAR_EDGE_S)
        latest_s = min(latest_s, max(end_s, longest_s + sheet.operate_s))
    if expect.min_s is not None:
        earliest_s = expect.min_s
    if expect.max_s is not None:
        latest_s = expect.max_s
    if expect.trip and not earliest_s < latest_s <= end_s + 1e-6:
        raise InputError(
            f"expect: the trip may come from {earliest_s:.4g} to {latest_s:.4g} s, and the shot ends {end_s:.4g} s "
            "after its inception. Lengthen the shot, or correct those times."
        )
    return Limits(
        basis="expect",
        allowed=((earliest_s, latest_s),) if expect.trip else (),
        must_trip=expect.trip,
        required_element=expect.zone,
        in_band=False,
        must_pick_up=dict.fromkeys(expect.closes, ((0.0, end_s),)),
        must_not_pick_up=expect.stays_open,
    )
