"""A bench in use. Everything that energises one goes through here."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from testset.arguments import argument
from testset.bench.connect import Devices, connect
from testset.bench.delivery import Trouble
from testset.bench.files import BenchFiles
from testset.bench.heat import Heat
from testset.bench.live.guards import LiveHeat
from testset.bench.live.output import LiveOutput
from testset.bench.live.programme import Programme
from testset.bench.live.protocol import LiveBench
from testset.bench.lock import hold
from testset.bench.overdrive import find_overdrive
from testset.bench.protocol import Capture, NetworkBench
from testset.bench.simulation.bench import SimulatedBench
from testset.bench.simulation.rig import Rig
from testset.bench.stop_button import StopButton
from testset.bench.teardown import Teardown
from testset.errors import BenchError, InputError
from testset.playback.limits import Demand, Limits
from testset.playback.setpoints import Output, Setpoints
from testset.playback.wired import require_outputs
from testset.relay.outputs import TRIP
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.spans import first_on
from testset.signals.states import State
from testset.signals.waveform import BREAKER_CLOSED

# No relay trips this early in a soft start.
_STUCK_S = 0.003
_CONTACT_POLL_S = 0.02
# After so many shots in a row that could not be delivered, the rest would only waste the operator's time.
_MOST_UNDELIVERED = 3


class NotArmedError(InputError):
    """Nobody gave leave to energise a real bench."""


@dataclass(frozen=True)
class Operator:
    """Whoever runs the bench. By default there is nobody, so a real bench cannot be armed.

    `confirm` is asked for leave to energise. `progress` is told what is being done, and how many steps are done of how
    many. `ask` gets a line of text, such as a meter's readings, or is None where nobody could answer.
    `stop_button` lets another thread stop the work.
    """

    confirm: Callable[[str], bool] = lambda question: False
    progress: Callable[[str, int | None, int | None], None] = lambda *_: None
    ask: Callable[[str], str] | None = None
    stop_button: StopButton = field(default_factory=StopButton)


class Session:
    """A connected bench, with the guards that every backend shares. `check` each shot, then `arm`, then `play`."""

    def __init__(self, files: BenchFiles, devices: Devices, operator: Operator) -> None:
        self.files = files
        self.operator = operator
        self.devices = [devices.bench.identity, *(supply.identity for supply in devices.supplies)]
        """What each device says that it is, the one that plays first."""
        self.armed = False
        self._config = files.config.value
        self._bench = devices.bench
        self.network = devices.bench if isinstance(devices.bench, NetworkBench) else None
        self._undelivered: list[tuple[Trouble, ...]] = []
        self._supplies = devices.supplies
        self._supplies_still_off = list(devices.supplies)
        self._heat = Heat(files.addresses[0], self._config.limits) if files.addresses else None
        self._overdrive: str | None = None
        self._live: LiveOutput | None = None
        self._rest_s = 0.0
        self._rested_at = -math.inf

    @property
    def simulated(self) -> bool:
        """What the bench that plays says of itself."""
        return self._bench.simulated

    @property
    def output(self) -> Output:
        return self._bench.output

    @property
    def limits(self) -> Limits:
        """The limits for a waveform before it is corrected.

        They are the bench's, lowered by as much as the calibration raises a channel, so that a wrong calibration
        cannot drive past the bench's own.
        """
        limits, calibration = self._config.limits, self.files.correction
        boost = calibration.boost if calibration else 1.0
        lowered = {
            "voltage_peak_v": limits.voltage_peak_v / boost,
            "current_peak_a": limits.current_peak_a / boost,
            "i2t_a2s": limits.i2t_a2s / boost**2,
        }
        return limits.model_copy(update=lowered)

    @property
    def playable_channels(self) -> tuple[str, ...] | None:
        """None if it plays whatever a shot has."""
        wired = self.output.channels
        return None if wired is None else (*wired, *self.files.backend.spare_channels)

    def check_channels(self, needed: Iterable[str]) -> None:
        """Raise `InputError`, naming every one of these channels that the bench has no output for."""
        if self.playable_channels is not None:
            require_outputs(needed, self.playable_channels, str(self.files.config.path))

    def check(self, setpoints: Setpoints) -> None:
        """Raise `InputError` if the bench could not play these. Energises nothing."""
        # A relay need not be told of its breaker, but one that misses a permissive would be blamed for it.
        unwired = sorted(setpoints.logic.keys() - self._bench.logic_outputs - {BREAKER_CLOSED})
        if unwired:
            raise InputError(
                f"it needs the relay's {unwired[0]} input, which {self.files.config.path} does not wire. Add it."
            )
        self._bench.check(setpoints)

    def arm(self, demands: list[Demand], count: int | None = None, rest_s: float = 0.0) -> None:
        """Ask leave to energise a real bench, for `count` shots or one for each of `demands`.

        Its supplies come on, in their order, with the first shot. A real relay is left for `rest_s` between shots.
        """
        peak_v = max((demand.voltage_peak_v for demand in demands), default=0.0)
        peak_a = max((demand.current_peak_a for demand in demands), default=0.0)
        self._arm(f"for {count or len(demands)} shots of up to {peak_v:.0f} V and {peak_a:.1f} A peak")
        if not self.simulated:
            self._rest_s = rest_s

    def arm_live(self) -> None:
        """Ask leave to energise a real bench by hand. Raises `InputError` if it cannot play live."""
        self._live_bench()
        limits = self._config.limits
        self._arm(f"by hand, with up to {limits.voltage_peak_v:.0f} V and {limits.current_peak_a:.1f} A peak")

    def _arm(self, purpose: str) -> None:
        if not self.simulated:
            question = f"Energise {self.devices[0]} {purpose}?"
            if self.network:
                question = f"The relay's trips can open every breaker that subscribes to them. {question}"
            if not self.operator.confirm(question):
                raise NotArmedError(
                    f"{self.files.config.path} is a real bench, and was not armed. "
                    f"Confirm, or add {argument('arm', True)}."
                )
        if self.network:
            self.network.go_live()
        self.armed = True

    def start_live(self, state: State, channels: tuple[str, ...], nominal_hz: float) -> LiveOutput:
        """Switch on a state with a phasor for each of `channels`, once the trip contact is open, and leave it on.

        After an `InputError`, nothing has been energised.
        """
        self._check_may_play()
        self.check_channels(name for name, phasor in zip(channels, state.phasors, strict=True) if phasor)
        heat, programme = LiveHeat(self._heat, self.limits), Programme.starting(state, channels, nominal_hz)
        self._live = LiveOutput(self._live_bench(), self._config, self.limits, heat, programme)
        self._make_ready()
        self._live.start()
        return self._live

    def _live_bench(self) -> LiveBench:
        if not isinstance(self._bench, LiveBench):
            raise InputError(
                f"{self.files.config.path}: the {self.files.backend.name} backend plays whole shots only, and cannot "
                "play live. Run a plan on it, or choose another bench."
            )
        return self._bench

    def _check_may_play(self) -> None:
        if not self.armed:
            raise BenchError("the bench is not armed, or has been shut down.")
        if self._live and self._live.is_on:
            raise BenchError("the outputs are already on.")
        if self._overdrive:
            raise BenchError(
                f"the shot before {self._overdrive}. Nothing more is played. Check the scale factors and the amplifier."
            )

    def _make_ready(self) -> None:
        """Wait for the trip contact to open, and have every supply on."""
        self._await_reset()
        while self._supplies_still_off:
            self.operator.stop_button.check()
            self._supplies_still_off.pop(0).switch_on()
        self.verify_supplies()
        self.operator.stop_button.check()

    def play(self, setpoints: Setpoints, demand: Demand, breaker_s: float | None = None) -> Capture:
        """Play one shot, once the bench has cooled and the trip contact is open.

        With `breaker_s`, the outputs are cut that long after a trip. A shot that a network spoilt is played again, and
        if that does not help, its delivery has the troubles.
        """
        self._check_may_play()
        wired = tuple(name for name in setpoints.channels if name not in self.files.backend.spare_channels)
        if self.output.channels not in (None, wired):
            raise BenchError(
                f"the setpoints are for {', '.join(setpoints.channels)}, which are not the bench's outputs."
            )
        if len(self._undelivered) >= _MOST_UNDELIVERED:
            why = " ".join(map(str, self._undelivered[-1]))
            raise BenchError(f"{_MOST_UNDELIVERED} shots in a row could not be delivered. {why}")
        capture = self._play_once(setpoints, demand, breaker_s)
        if self.network is None:
            return capture
        voided: list[tuple[Trouble, ...]] = []
        while capture.delivery and capture.delivery.troubles and len(voided) + 1 < self.network.tries:
            voided.append(capture.delivery.troubles)
            capture = self._play_again(setpoints, demand, breaker_s, voided[-1])
        assert capture.delivery
        troubles = capture.delivery.troubles
        self._undelivered = [*self._undelivered, troubles] if troubles else []
        return replace(capture, delivery=replace(capture.delivery, voided=tuple(voided)))

    def _play_again(
        self, setpoints: Setpoints, demand: Demand, breaker_s: float | None, troubles: tuple[Trouble, ...]
    ) -> Capture:
        self.operator.progress(f"Playing the shot again. {troubles[0]}", None, None)
        try:
            return self._play_once(setpoints, demand, breaker_s)
        except BenchError as error:
            before = [str(trouble) for trouble in troubles if str(trouble) not in str(error)]
            raise BenchError(" ".join([*before, str(error)])) from None

    def _play_once(self, setpoints: Setpoints, demand: Demand, breaker_s: float | None) -> Capture:
        self._cool(demand, len(setpoints) / setpoints.rate_hz)
        self._rest()
        self._make_ready()
        capture = self._bench.play(setpoints, breaker_s)
        self._rested_at = time.monotonic() + self._rest_s
        self.verify_supplies()
        tripped_s = first_on(self._config.contacts.clean(capture.contacts[TRIP]))
        if tripped_s is not None and tripped_s < _STUCK_S:
            raise BenchError("the trip contact was closed as the shot began. Check it and its wiring.")
        # The shot that shows an overdrive is kept as evidence, so it is the next one that is stopped.
        self._overdrive = find_overdrive(capture.measured, capture.channels, demand, self._config.limits)
        return capture

    def verify_supplies(self) -> None:
        """Raise `BenchError` if any has dropped out. It takes too long for outputs that are live."""
        for supply in self._supplies:
            supply.verify()

    def _cool(self, demand: Demand, duration_s: float) -> None:
        if self._heat is None:
            return
        wait_s = self._heat.wait_s(demand.i2t_a2s)
        if wait_s > 0:
            self.operator.progress(f"Cooling for {wait_s:.0f} s", None, None)
            time.sleep(wait_s)
        self._heat.add(demand.i2t_a2s, duration_s)

    def _rest(self) -> None:
        wait_s = self._rested_at - time.monotonic()
        if wait_s > 0:
            self.operator.progress(f"Waiting {wait_s:.0f} s for the relay to reset", None, None)
            time.sleep(wait_s)

    def _await_reset(self) -> None:
        reset_s = self._config.contacts.reset_s
        deadline = time.monotonic() + reset_s
        while TRIP in self._bench.closed_contacts():
            if time.monotonic() > deadline:
                raise BenchError(
                    f"the trip contact is stuck: it is still closed after {reset_s:g} s with no signal. "
                    "Reset the relay, check the contact's wiring, or raise contacts.reset_s."
                )
            time.sleep(_CONTACT_POLL_S)


@contextmanager
def open_bench(files: BenchFiles, settings: Settings, profile: RelayProfile, operator: Operator) -> Iterator[Session]:
    """Connect with nothing energised, and leave the bench safe. The settings and profile are a simulated relay's."""
    files = replace(files, settings=files.settings or settings)
    teardown = Teardown()
    with teardown.guard():
        operator.stop_button.wire_to(teardown)
        for address in files.addresses:
            hold(address, teardown)
        rig = Rig(files, settings, files.relay_profile.value if files.relay_profile else profile)
        session = Session(files, connect(files, rig, teardown), operator)
        _check_is_as_described(session)
        try:
            yield session
        finally:
            session.armed = False


def preview_session(files: BenchFiles, settings: Settings, profile: RelayProfile, operator: Operator) -> Session:
    """A session that checks shots against the bench's file alone. It locks and opens no device."""
    stand_in = SimulatedBench(Rig(files, settings, profile))
    return Session(files, Devices(stand_in, []), operator)


def _check_is_as_described(session: Session) -> None:
    """Refuse a connected bench that is not the one that its file and its calibration describe."""
    files = session.files
    if session.simulated != files.backend.simulated:
        described, found = ("real", "simulated") if session.simulated else ("simulated", "real")
        raise InputError(
            f"{files.config.path} describes a {described} bench, but the {files.backend.name} backend connected to a "
            f"{found} one: {session.devices[0]}. Correct the file's `virtual`, or that backend."
        )
    if files.calibration and files.calibration.value.devices != session.devices[:1]:
        raise InputError(
            f"{files.calibration.path} was measured on {', '.join(files.calibration.value.devices)}, and this is "
            f"{session.devices[0]}. Run `testset bench calibrate`, or move that file away."
        )
