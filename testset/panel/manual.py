"""The manual side of the panel: two states, the test that plays them, and its last result."""

import cmath
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from testset.bench.live.guards import check_peaks
from testset.bench.live.readback import latest_phasors
from testset.bench.session import Session
from testset.errors import InputError
from testset.panel import orders, states
from testset.panel.board import Board, Section
from testset.panel.diagrams import settings_diagrams
from testset.panel.folder import Folder
from testset.plans.audit.auditor import wired_contacts
from testset.plans.manual.bench_test import BenchTest, Options, check_ramp
from testset.plans.manual.forecast import forecast, reset_s
from testset.plans.manual.injection import Injection
from testset.plans.manual.judging import Result, judge_trial
from testset.plans.manual.keeping import NAME, KeptResults, manual_channels
from testset.plans.record.run import RunRecord
from testset.plans.run.job import Job, new_run_record
from testset.plans.run.steps import step_record
from testset.relay.outputs import TRIP
from testset.report import points
from testset.report.languages.words import ENGLISH

_OTHER: dict[orders.StateName, orders.StateName] = {"prefault": "fault", "fault": "prefault"}
_SHOWN_S = 0.1
_SHORTEST_PREFAULT_S, _LONGEST_PREFAULT_S = 0.3, 50.0


class ManualSide:
    """The states can be edited with no bench. An edit of the one that is playing reaches the outputs at once."""

    def __init__(self, job: Job, folder: Folder, board: Board) -> None:
        self._job, self._folder, self._board = job, folder, board
        healthy = Injection.healthy(job.settings.value, manual_channels(job))
        self._states: dict[orders.StateName, Injection] = {"prefault": healthy, "fault": healthy}
        self._options = Options(prefault_s=min(float(math.ceil(reset_s(job.criteria))), _LONGEST_PREFAULT_S))
        self._contacts = _contacts_to_watch(job)
        self._session: Session | None = None
        self._test: BenchTest | None = None
        self._active: orders.StateName | None = None
        self._refusal: str | None = None
        self._shown_at = 0.0
        self._has_forecasts = self._wants_judging = False
        self._unkept: tuple[Result, RunRecord] | None = None
        self._kept: KeptResults | None = None
        board.post("bench", _bench_section(job, healthy, self._contacts))
        board.post("result", None)
        board.post("live", None)
        self._show_states()

    @property
    def is_on(self) -> bool:
        return self._test is not None and self._test.is_on

    def connect(self, session: Session) -> None:
        self._session, self._test = session, BenchTest(session, self._options)

    def disconnect(self) -> None:
        """After the teardown. What was playing is not judged, since the bench may have been at fault."""
        if self._wants_judging:
            self._board.post("result", _unjudged("the bench was shut down."))
        self._session = self._test = self._active = None
        self._wants_judging = False
        self._board.amend("live", on=False, active=None, waiting=False, ramping=False, measured={}, contacts={})

    def check_last_entry(self, order: orders.Apply | orders.Ramp) -> None:
        """A button may be pressed before the refusal of what was just typed is seen. It must not play the old value."""
        goes_back = self.is_on and isinstance(order, orders.Apply) and order.state == "prefault"
        refusal, self._refusal = self._refusal, None
        if refusal and not goes_back:
            raise InputError(f"{refusal} So nothing was applied. Check the values, and press again.")

    def take(self, order: orders.Apply | orders.Ramp | orders.Entry) -> None:
        """After an `InputError`, nothing has changed."""
        if isinstance(order, orders.Apply | orders.Ramp):
            self.check_last_entry(order)
        if isinstance(order, orders.Apply):
            self._apply(order.state)
        elif isinstance(order, orders.Ramp):
            self._ramp(order.to, order.duration_s)
        elif isinstance(order, orders.Edit | orders.Mistyped):
            self._edit(order)
        elif isinstance(order, orders.ChooseFault):
            self._replace(order.state, self._states[order.state].with_place({"type": order.type}))
        elif isinstance(order, orders.Copy):
            self._replace(_OTHER[order.state], self._states[order.state])
        elif isinstance(order, orders.SetOptions):
            self._set_options(order)
        else:
            self._keep(order.description)

    def stop(self) -> None:
        assert self._test
        self._test.stop()

    def pump(self) -> None:
        if self._test and self._test.is_on:
            self._test.pump()
            if time.monotonic() > self._shown_at + _SHOWN_S:
                self._show_live(self._test)

    def show_forecasts(self) -> None:
        """For when no order is waiting, so that it never delays a change."""
        if not self._has_forecasts:
            self._has_forecasts = True
            self._board.post("forecasts", {name: self._forecast(each) for name, each in self._states.items()})

    def _forecast(self, held: Injection) -> Section:
        try:
            return states.in_words(forecast(self._job.criteria, self._states["prefault"], held))
        except InputError as error:
            return {"kind": "either", "headline": "Not known", "detail": f"Here {error}"}

    def judge_once_off(self) -> None:
        test, session = self._test, self._session
        if not (test and test.live and session and self._wants_judging) or test.is_on:
            return
        self._wants_judging, self._active = False, None
        self._show_live(test)
        if test.ended:
            self._board.tell(f"{test.ended} The outputs are off.")
        session.verify_supplies()
        try:
            if test.trial is None:
                raise InputError("there was no change that the contact could have answered.")
            result = judge_trial(self._job, test.live, test.trial)
        except InputError as error:
            self._board.post("result", _unjudged(str(error)))
            return
        self._unkept = result, new_run_record(self._job, session, [], left_out=0)
        self._board.post("result", _result_section(result))

    def _apply(self, name: orders.StateName) -> None:
        assert self._test
        if self.is_on:
            self._test.change(self._states[name], returns=name == "prefault")
            self._active = name
        else:
            self._switch_on(None if name == "prefault" else partial(self._apply, name))

    def _ramp(self, to: orders.StateName, duration_s: float) -> None:
        assert self._test
        if self.is_on:
            self._test.ramp(self._states[to], duration_s)
            self._active = None
            return
        check_ramp(self._states[_OTHER[to]], self._states[to], duration_s)
        if to == "prefault":
            raise InputError("apply the fault first, and then ramp back from it.")
        self._switch_on(partial(self._ramp, to, duration_s))

    def _switch_on(self, then: Callable[[], None] | None) -> None:
        assert self._test
        self._test.start(self._states["prefault"], then)
        self._active, self._wants_judging, self._unkept = "prefault", True, None
        self._board.post("result", None)

    def _edit(self, order: orders.Edit | orders.Mistyped) -> None:
        self._refusal = None
        try:
            if isinstance(order, orders.Mistyped):
                raise InputError(order.why)
            self._replace(order.state, states.edited(self._states[order.state], order))
        except InputError as error:
            if isinstance(order, orders.Mistyped) or not order.step:
                self._refusal = str(error)
            raise

    def _replace(self, name: orders.StateName, injection: Injection) -> None:
        limits = self._session.limits if self._session else self._job.bench.config.value.limits
        check_peaks(injection.state, tuple(injection.waves), limits)
        if self._test and self.is_on and self._active == name:
            self._test.amend(injection)
        elif self.is_on and self._active is None:
            self._board.tell("the outputs follow the ramp, and hold where it stops. Apply a state to play this change.")
        self._states[name] = injection
        self._show_states()

    def _set_options(self, order: orders.SetOptions) -> None:
        watch = replace(self._options.watch, **order.model_dump(include={"contact", "opens"}, exclude_none=True))
        others = order.model_dump(include={"off_on_trip", "prefault_s"}, exclude_none=True)
        options = replace(self._options, watch=watch, **others)
        if watch.contact not in self._contacts:
            raise InputError(f"the bench watches no contact {watch.contact!r}.")
        if not _SHORTEST_PREFAULT_S <= options.prefault_s <= _LONGEST_PREFAULT_S:
            raise InputError(f"the pre-fault may last from {_SHORTEST_PREFAULT_S:g} s to {_LONGEST_PREFAULT_S:g} s.")
        self._options = options
        if self._test:
            self._test.options = self._options
        self._show_states()

    def _keep(self, description: str) -> None:
        if self._unkept is None:
            raise InputError("there is no result to keep.")
        result, fresh = self._unkept
        if self._kept is None or not self._kept.takes(fresh):
            self._kept = KeptResults(self._folder.for_new_run(NAME), fresh)
        self._kept.add(result, description)
        self._unkept, folder = None, self._kept.folder
        self._board.amend("result", kept=True)
        self._board.post("kept", {"folder": self._folder.name_of(folder.path), "count": len(folder.record.shots)})
        self._folder.list()

    def _show_states(self) -> None:
        options = vars(self._options) | vars(self._options.watch)
        del options["watch"]
        shown = {name: states.shown(injection) for name, injection in self._states.items()}
        self._board.post("states", shown | {"options": options})
        self._has_forecasts = False

    def _show_live(self, test: BenchTest) -> None:
        live = test.live
        assert live
        self._shown_at, history, is_on = time.monotonic(), live.history, live.is_on
        playing = test.playing(live.played_s)
        measured = latest_phasors(live.programme, history) if is_on else {}
        section = {
            "on": is_on,
            "active": self._active,
            "waiting": test.is_waiting,
            "ramping": test.is_ramping,
            "playing": states.shown(playing),
            "measured": {name: [abs(each), math.degrees(cmath.phase(each))] for name, each in measured.items()},
            "contacts": {name: history.is_closed(name) for name in history.raw} if is_on else {},
            "heat": live.heat.share,
            "timer": _timer(test, playing),
        }
        self._board.post("live", section)


def _timer(test: BenchTest, playing: Injection) -> Section | None:
    trial = test.trial
    if trial is None or test.live is None:
        return None
    running = replace(
        trial,
        contact_s=min(test.live.history.known_s, trial.until_s),
        reached=None if trial.ramp_s is None else playing,
    )
    shown = running if trial.contact_s is None else trial
    value = shown.pickup if shown.reached else trial.quantity and trial.quantity.of(trial.target)
    return {
        "time_s": shown.time_s,
        "answered": None if trial.contact_s is None else str(trial.watch),
        "quantity": trial.quantity and {"name": trial.quantity.name, "unit": trial.quantity.unit, "value": value},
    }


def _unjudged(why: str) -> Section:
    return {"verdict": None, "reason": f"Not judged: {why}", "points": []}


def _result_section(result: Result) -> Section:
    record = result.played.record
    step = step_record(record.id, "", [record], result.points)
    rows = [
        {
            "quantity": points.quantity_text(point, ENGLISH),
            "measured": points.value_text(point, point.measured, ENGLISH),
            "allowed": points.range_text(point, ENGLISH),
            "verdict": point.verdict,
        }
        for point in step.points
    ]
    return {"verdict": step.verdict, "in_band": record.expected.in_band, "reason": step.reason, "points": rows}


def _contacts_to_watch(job: Job) -> list[str]:
    settings = job.settings.value
    fixed = [name for element in settings.elements for name in element.fixed_names]
    return [
        name for name in wired_contacts(settings, job.bench.backend.wires) if name in (TRIP, *fixed, *settings.pickups)
    ]


def _bench_section(job: Job, healthy: Injection, contacts: list[str]) -> Section:
    settings, bench = job.settings.value, job.bench
    return {
        "name": bench.config.path.stem,
        "simulated": bench.backend.simulated,
        "settings": job.settings.path.name,
        "nominal_v": settings.nominal_v,
        "contacts": contacts,
        "factors": states.primary_factors(settings, (*healthy.waves, *healthy.components)),
        "has_vt_ratio": settings.vt_ratio is not None,
        "diagrams": settings_diagrams(settings),
    }
