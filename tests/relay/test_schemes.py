"""Two relays and a channel, on the transient solver's waveforms."""

import functools

import pytest

from tests.relay.support import FULL, MODERN, both_ends, grid, run, setting
from testset.analysis.teleprotection import with_remote

BASE = setting(zones=FULL.zones[:3], pott=None)
SCHEMES = {
    "POTT": setting(BASE, pott={"zone": "Z2", "reverse_zone": "Z3"}),
    "PUTT": setting(BASE, putt={"zone": "Z2", "send_zone": "Z1"}),
    "blocking": setting(BASE, blocking={"zone": "Z2", "reverse_zone": "Z3", "wait_s": 0.03}),
}


@functools.cache
def ends(kind, **place):
    return both_ends(grid(), faults=[{"type": kind, **place}], duration_s=0.15)


def joined(local, remote, settings, delay_s=0.01):
    return run(with_remote(local, remote, settings, MODERN, delay_s), settings)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("name", ["POTT", "PUTT"])
def test_a_permissive_trip_comes_a_channels_delay_after_the_far_pickup(name, kind):
    local, remote = ends(kind, at_km=235)
    sent_s = run(remote, BASE).spans("Z2" if name == "POTT" else "Z1")[0][0]
    first = joined(local, remote, SCHEMES[name], 0.03).calls[0]
    assert first.element == f"Z2 with {name}"
    assert first.time_s == pytest.approx(sent_s + 0.03, abs=0.001)
    assert run(local, SCHEMES[name]).element is None


def test_blocking_trips_after_its_wait_unless_the_block_is_in_time():
    result = joined(*ends("AG", at_km=235), SCHEMES["blocking"])
    assert result.element == "Z2 with blocking"
    assert result.calls[0].time_s == pytest.approx(result.spans("Z2")[0][0] + 0.03, abs=0.001)
    assert joined(*ends("AG", bus="R"), SCHEMES["blocking"], 0.08).element == "Z2 with blocking"


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("name", SCHEMES)
def test_no_scheme_trips_either_end_for_a_fault_on_the_far_bus(name, kind):
    local, remote = ends(kind, bus="R")
    result = joined(local, remote, SCHEMES[name])
    assert result.on("Z2", 0.1)
    assert result.element is None
    assert joined(remote, local, SCHEMES[name]).element is None


@pytest.mark.parametrize("kind", ["BC", "ABC"])
def test_the_guard_holds_through_a_current_reversal(kind):
    """The faulted circuit's far breaker opens first, and the current in the sound one turns round."""
    local, remote = both_ends(
        grid(circuits=2, local_ohm=120, remote_ohm=20, load_deg=0),
        faults=[{"type": kind, "line": "other", "at_km": 245}],
        switching=[
            {"terminal": "far", "action": "open", "at_s": 0.06},
            {"terminal": "near", "action": "open", "at_s": 0.16},
        ],
        duration_s=0.25,
    )
    zones = [{**dict(zone), "reach_ohm": ohms} for zone, ohms in zip(BASE.zones, (7, 45, 45), strict=True)]
    guarded = setting(SCHEMES["POTT"], zones=zones)
    bare = setting(guarded, pott={"zone": "Z2"})
    far = run(remote, guarded)
    assert [far.on(zone, time_s) for time_s in (0.05, 0.13) for zone in ("Z2", "Z3")] == [False, True, True, False]
    assert joined(remote, local, bare, 0.025).element == "Z2 with POTT"
    assert [joined(*pair, guarded, 0.025).element for pair in ((local, remote), (remote, local))] == [None, None]
