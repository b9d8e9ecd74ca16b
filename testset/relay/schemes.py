"""Teleprotection. Each scheme gives what the relay sends, and when its zone trips through the channel."""

from collections.abc import Mapping

from testset.relay.logic.timers import off_delay, on_delay
from testset.relay.measurement.quantities import Measurements
from testset.relay.settings import Blocking, Pott, Putt, Settings
from testset.signals.arrays import Bools

Pickups = Mapping[str, Bools]


def pott(seen: Measurements, table: Pott, pickups: Pickups, received: Bools) -> tuple[Bools, Bools]:
    """When a breaker opens on a parallel line the current can reverse, while the old permission is still arriving."""
    send = pickups[table.zone]
    if table.reverse_zone:
        send = send & ~off_delay(pickups[table.reverse_zone], seen.passes(table.guard_s))
    return send, send & received


def putt(seen: Measurements, table: Putt, pickups: Pickups, received: Bools) -> tuple[Bools, Bools]:
    return pickups[table.send_zone], pickups[table.zone] & received


def blocking(seen: Measurements, table: Blocking, pickups: Pickups, received: Bools) -> tuple[Bools, Bools]:
    send = off_delay(pickups[table.reverse_zone], seen.passes(table.guard_s))
    return send, on_delay(pickups[table.zone] & ~received & ~send, seen.passes(table.wait_s))


def scheme(
    seen: Measurements, settings: Settings, pickups: Pickups, received: Bools
) -> tuple[str, Bools, Bools] | None:
    """The zone, send and trip of whichever scheme is set."""
    if settings.pott:
        return settings.pott.zone, *pott(seen, settings.pott, pickups, received)
    if settings.putt:
        return settings.putt.zone, *putt(seen, settings.putt, pickups, received)
    if settings.blocking:
        return settings.blocking.zone, *blocking(seen, settings.blocking, pickups, received)
    return None
