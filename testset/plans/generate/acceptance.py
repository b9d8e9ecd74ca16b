"""Writes a complete acceptance plan for a relay's settings. Each test is named for what it would show to be wrong."""

from collections.abc import Iterator

from testset.errors import InputError
from testset.grid.impedance import NOMINAL_V
from testset.plans.generate.distance import DistanceTests, fastest_forward_zone
from testset.plans.generate.toml_text import key_lines
from testset.plans.procedures.context import Context
from testset.plans.procedures.draft import Draft, Keys, source_keys
from testset.plans.procedures.registry import PROCEDURES
from testset.plans.schema.plan import Details
from testset.plans.schema.shots import Tolerance
from testset.playback.framing import PREFAULT_S
from testset.relay.elements.directional import Directional
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.load_encroachment import LoadEncroachment
from testset.relay.elements.loss_of_potential import LossOfPotential
from testset.relay.elements.overcurrent import Overcurrent
from testset.relay.elements.power_swing import SwingBand
from testset.relay.elements.reclose import Reclose
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.relay.elements.teleprotection import Blocking, Scheme
from testset.relay.profile import DEFAULT_PROFILE, RelayProfile
from testset.relay.settings import Settings

SETTINGS_FILE = "settings.toml"
"""What the plan calls its settings, which lie beside it."""

# The test current gives about this voltage at zone 1's reach. It is no more than the most, stays under a share of each
# overcurrent pickup so that the zones answer first, and is at least a multiple of the fault detector.
_AT_REACH_V = 15
_MOST_TEST_A = 8.0
_UNDER_OVERCURRENT = 0.8
_OVER_DETECTOR = 5


def acceptance_plan(
    settings: Settings, profile: RelayProfile, tolerance: Tolerance, details: Details, nominal_v: float = NOMINAL_V
) -> tuple[str, tuple[str, ...]]:
    """The text of the plan's file, and what it leaves untested. Its description carries that into the report."""
    zone_1 = fastest_forward_zone(settings)
    if settings.every(Zone) and zone_1 is None:
        raise InputError("the settings have no forward zone that trips, so there is nothing to accept.")
    context = Context(settings, profile, tolerance, None, PREFAULT_S)
    draft = Draft(context, nominal_v, _fault_model(settings, zone_1, nominal_v))

    gaps: list[str] = []
    tests = list(_proposed(draft, gaps))
    if settings.one(LoadEncroachment):
        gaps.append("load encroachment")
    if zone_1:
        distance = DistanceTests(draft, zone_1)
        tests = [*distance.basics(), *distance.zones(), *tests, *distance.type_tests()]
        gaps += distance.gaps
    untested = tuple(f"Not tested: {gap}." for gap in (*gaps, *_unmeasured(settings)))

    head = {"format": 1, "name": "Acceptance test", "settings": SETTINGS_FILE, "profile": DEFAULT_PROFILE}
    if untested:
        head["description"] = " ".join(untested)
    tables = [
        "# Written by `testset init`. Edit freely; a preview of its run energises nothing.\n" + key_lines(head),
        "[details]\n" + key_lines(details.model_dump()),
        '[report]\nlanguage = "en"  # or "pt-BR"\nwaveforms = []  # besides failures, such as "direction/AG*"\n',
        "[tolerance]\n" + key_lines(tolerance.model_dump()),
        *("[[tests]]\n" + key_lines(test) for test in (_metering(nominal_v), *tests)),
    ]
    return "\n".join(tables), untested


def _fault_model(settings: Settings, zone_1: Zone | None, nominal_v: float) -> Keys:
    least_a = _OVER_DETECTOR * settings.fault_detector_a
    ceilings_a = [_AT_REACH_V / zone_1.reach_ohm, _MOST_TEST_A] if zone_1 else [_MOST_TEST_A]
    for element in settings.every(Overcurrent):
        if _UNDER_OVERCURRENT * element.pickup_a >= least_a:
            ceilings_a.append(_UNDER_OVERCURRENT * element.pickup_a)
    keys = {"current_a": round(max(min(ceilings_a), least_a), 1), **source_keys(nominal_v)}
    if settings.one(Blocking):
        # Unless it is blocked, a blocking scheme trips before the zones' timers and hides them.
        keys["permissive_s"] = 0
    return keys


def _metering(nominal_v: float) -> Keys:
    """Each phase has a level of its own, so that crossed wires show."""
    return {
        "name": "metering",
        "kind": "metering",
        "volts": [f"{nominal_v:.1f}@0", f"{0.97 * nominal_v:.1f}@-120", f"{0.94 * nominal_v:.1f}@120"],
        "amps": ["0.8@-20", "0.7@-140", "0.6@100"],
        "duration_s": 3,
    }


def _proposed(draft: Draft, gaps: list[str]) -> Iterator[Keys]:
    """The tests that each kind proposes. Those that cannot be played go into `gaps`."""
    for procedure in PROCEDURES:
        for test in procedure.proposed(draft):
            if why := procedure.why_unplayable(test, draft):
                gaps.append(f"{test['name']} ({why})")
            else:
                yield {"name": test["name"], "kind": procedure.kind_name(), **test}


def _unmeasured(settings: Settings) -> Iterator[str]:
    """Settings whose function is tried, but whose own values no generated test measures."""
    in_use = {
        "the directional thresholds": settings.one(Directional) not in (None, Directional()),
        "the current-reversal guard": getattr(settings.one(Scheme), "reverse_zone", None),
        "the loss-of-potential threshold": settings.one(LossOfPotential),
        "the switch-onto-fault times": settings.one(SwitchOntoFault),
        "the swing blinders and timer": settings.one(SwingBand),
        "the reclaim time": settings.one(Reclose),
    }
    if names := [name for name, used in in_use.items() if used]:
        yield f"the values of {'; '.join(names)}"
