"""Tries each mistake on a plan's steps until one fails.

The closed forms answer first, for every healthy design at once. Where they leave it open, the simulated relay under
test decides, as it would with those settings on a bench.
"""

import re
from collections.abc import Callable, Collection, Sequence

from testset.bench.simulation.config import SimulatedRelay
from testset.plans.audit.mistakes import Mistake, mistakes_of
from testset.plans.audit.trial import Trials
from testset.plans.procedures.base import Step
from testset.plans.procedures.context import Context
from testset.plans.record.audit import Audit, Finding
from testset.relay.elements.registry import ELEMENTS
from testset.relay.outputs import CLOSE, POLE_TRIPS, SEND, TRIP
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings


def wired_contacts(settings: Settings, wires: Callable[[str], bool]) -> list[str]:
    """Of all the outputs that a relay like this could have, those that a bench watches."""
    fixed = [name for kind in ELEMENTS for name in kind.fixed_names]
    return [name for name in (TRIP, CLOSE, SEND, *POLE_TRIPS.values(), *fixed, *settings.pickups) if wires(name)]


class Auditor:
    """`profile` and `flaws` are those of the simulated relay under test."""

    def __init__(self, context: Context, wired: Collection[str], profile: RelayProfile, flaws: SimulatedRelay) -> None:
        self._trials = Trials(context, wired)
        self._profile = profile
        # Bounce and jitter are the bench's to filter out, and are left out here.
        self._flaws = flaws.model_copy(update={"bounces": 0, "jitter_s": 0.0})
        self._right = Mistake("", "", context.settings)
        self._usable: dict[tuple[str, str], bool] = {}
        self.mistakes = mistakes_of(context.settings, context.sheet, wired)

    def audit(
        self,
        steps: Sequence[Step],
        transients: bool,
        most_tried: int | None = None,
        progress: Callable[[str, int, int], None] = lambda *_: None,
    ) -> Audit:
        """Without `transients`, only the steady steps count. Each mistake is tried on `most_tried` steps at most."""
        steady = [step for step in steps if self._trials.is_steady(step)]
        others = [step for step in steps if not self._trials.is_steady(step)] if transients else []
        caught, missed, hidden = [], [], []
        for done, mistake in enumerate(self.mistakes):
            progress(f"Trying {mistake.setting}", done, len(self.mistakes))
            finding = Finding(setting=mistake.setting, change=mistake.change)
            if mistake.hidden:
                hidden.append(finding.model_copy(update={"reason": mistake.hidden}))
            elif step := self.catching(mistake, _likeliest_first(steady, mistake)[:most_tried], others):
                caught.append(finding.model_copy(update={"step": step.id}))
            else:
                missed.append(finding)
        return Audit(caught=caught, missed=missed, hidden=hidden)

    def catching(self, mistake: Mistake, steady: Sequence[Step], transient: Sequence[Step] = ()) -> Step | None:
        """A step that a relay with this mistake fails, and that the same relay without it passes."""
        undecided = []
        for step in steady:
            finding = self._trials.by_closed_form(step, mistake)
            if finding == "fails" and self._right_relays_pass(step):
                return step
            if finding != "passes":
                undecided.append(step)
        for step in (*undecided, *transient):
            if self._software_fails(step, mistake) and self._right_software_passes(step):
                return step
        return None

    def surely_caught(self, mistake: Mistake, steady: Sequence[Step]) -> bool:
        """Whether every healthy design fails one of these steps with the mistake, and passes it without."""
        return any(
            self._trials.by_closed_form(step, mistake) == "fails" and self._right_relays_pass(step)
            for step in _likeliest_first(steady, mistake)
        )

    def is_steady(self, step: Step) -> bool:
        return self._trials.is_steady(step)

    def _right_relays_pass(self, step: Step) -> bool:
        key = ("closed form", step.id)
        if key not in self._usable:
            self._usable[key] = self._trials.by_closed_form(step, self._right) == "passes"
        return self._usable[key]

    def _right_software_passes(self, step: Step) -> bool:
        key = ("software", step.id)
        if key not in self._usable:
            self._usable[key] = not self._software_fails(step, self._right)
        return self._usable[key]

    def _software_fails(self, step: Step, mistake: Mistake) -> bool:
        return bool(self._trials.failures_by_software_relay(step, mistake, self._profile, self._flaws))


def _likeliest_first(steps: Sequence[Step], mistake: Mistake) -> list[Step]:
    """Those whose names share most words with the setting, and single shots before searches. It only saves time."""
    words = set(re.split(r"[._]", mistake.setting.casefold()))
    return sorted(
        steps, key=lambda step: (-len(words.intersection(re.split(r"[\s/]", step.id.casefold()))), step.count)
    )
