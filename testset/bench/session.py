"""A bench in use. Everything that energises one goes through here."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from testset.bench.config import BenchFiles
from testset.bench.connect import Devices, connect
from testset.bench.lock_and_heat import Heat, hold
from testset.bench.protocol import Capture
from testset.bench.simulation.rig import Rig
from testset.bench.teardown import Teardown
from testset.errors import BenchError, InputError
from testset.playback.limits import Demand, Limits
from testset.playback.setpoints import Output, Setpoints
from testset.relay.profile import RelayProfile
from testset.relay.settings import TRIP, Settings
from testset.signals.arrays import Floats
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import BREAKER_CLOSED

# No relay trips this early in a soft start.
_STUCK_S = 0.003


@dataclass(frozen=True)
class Operator:
    """Whoever runs the bench. `progress` is told what is being done, and how many steps are done of how many."""

    confirm: Callable[[str], bool] = lambda question: False
    progress: Callable[[str, int | None, int | None], None] = lambda *_: None
    ask: Callable[[str], str] | None = None


class Session:
    """`check` each shot, then `arm`, then `play`."""

    def __init__(self, files: BenchFiles, devices: Devices, operator: Operator) -> None:
        self.files, self.operator = files, operator
        self._config, self._bench, self._supplies = files.config.value, devices.bench, devices.supplies
        self._heat = Heat(files.addresses[0], self._config.limits) if files.addresses else None
        self._off = list(devices.supplies)
        self.armed, self._overdrive = False, ""
        self.devices = [devices.bench.identity, *(supply.identity for supply in devices.supplies)]

    @property
    def output(self) -> Output:
        return self._bench.output

    @property
    def limits(self) -> Limits:
        """For the waveform before a calibration raises it, so that a wrong calibration cannot pass the bench's own."""
        limits, boost = self._config.limits, self.files.calibration.value.boost if self.files.calibration else 1.0
        powers = {"voltage_peak_v": 1, "current_peak_a": 1, "i2t_a2s": 2}
        return limits.model_copy(update={key: getattr(limits, key) / boost**power for key, power in powers.items()})

    def check(self, setpoints: Setpoints) -> None:
        # A relay need not be told of its breaker, but one that misses a permissive would be blamed for it.
        for name in setpoints.logic.keys() - self._bench.logic_outputs - {BREAKER_CLOSED}:
            raise InputError(
                f"it needs the relay's {name} input, which {self.files.config.path} does not wire. Add it."
            )
        self._bench.check(setpoints)

    def arm(self, demands: list[Demand], count: int | None = None) -> None:
        """Ask leave to energise a real bench. Its supplies come on, in their order, with the first shot."""
        if not self._config.simulated:
            peak_v, peak_a = max(d.voltage_peak_v for d in demands), max(d.current_peak_a for d in demands)
            most = f"up to {peak_v:.0f} V and {peak_a:.1f} A peak"
            question = f"Energise {self.devices[0]} for {count or len(demands)} shots of {most}?"
            if not self.operator.confirm(question):
                raise InputError(f"{self.files.config.path} is a real bench, and was not armed. Confirm, or add --arm.")
        self.armed = True

    def play(self, setpoints: Setpoints, demand: Demand, breaker_s: float | None = None) -> Capture:
        if not self.armed:
            raise BenchError("the bench is not armed, or has been shut down.")
        if self._overdrive:
            raise BenchError(f"{self._overdrive} Nothing more is played. Check the scale factors and the amplifier.")
        self._cool(demand, len(setpoints) / setpoints.rate_hz)
        self._await_reset()
        while self._off:
            self._off.pop(0).switch_on()
        self._verify_supplies()
        capture = self._bench.play(setpoints, breaker_s)
        self._verify_supplies()
        closures = self._config.contacts.clean(capture.contacts[TRIP])
        if closures and closures[0][0] < _STUCK_S:
            raise BenchError("the trip contact was closed as the shot began. Check it and its wiring.")
        if capture.measured is not None:
            self._overdrive = self._overdriven(capture.measured, demand)
        return capture

    def _overdriven(self, measured: Floats, demand: Demand) -> str:
        """The shot that shows it is kept as evidence, so this stops the next one."""
        limits = self._config.limits
        for rows, asked, limit, unit in (
            (VOLTS, demand.voltage_peak_v, limits.voltage_peak_v, "V"),
            (AMPS, demand.current_peak_a, limits.current_peak_a, "A"),
        ):
            if (peak := float(abs(measured[rows]).max(initial=0))) > min(1.1 * limit, 1.25 * asked + 0.1 * limit):
                return f"the shot before reached {peak:.4g} {unit} where {asked:.4g} {unit} was asked."
        return ""

    def _verify_supplies(self) -> None:
        for supply in self._supplies:
            supply.verify()

    def _cool(self, demand: Demand, duration_s: float) -> None:
        if self._heat:
            if wait_s := self._heat.wait_s(demand.i2t_a2s):
                self.operator.progress(f"Cooling for {wait_s:.0f} s", None, None)
                time.sleep(wait_s)
            self._heat.add(demand.i2t_a2s, duration_s)

    def _await_reset(self) -> None:
        reset_s = self._config.contacts.reset_s
        deadline = time.monotonic() + reset_s
        while TRIP in self._bench.closed_contacts():
            if time.monotonic() > deadline:
                raise BenchError(
                    f"the trip contact is stuck: it is still closed after {reset_s:g} s with no signal. "
                    "Reset the relay, check the contact's wiring, or raise contacts.reset_s."
                )
            time.sleep(0.02)


@contextmanager
def open_bench(files: BenchFiles, settings: Settings, profile: RelayProfile, operator: Operator) -> Iterator[Session]:
    """Connect with nothing energised, and leave the bench safe. The settings and profile are a simulated relay's."""
    teardown = Teardown()
    with teardown.guard():
        for address in files.addresses:
            hold(address, teardown)
        rig = Rig(files, settings, files.relay_profile.value if files.relay_profile else profile)
        session = Session(files, connect(files, rig, teardown), operator)
        if files.calibration and files.calibration.value.devices != session.devices[:1]:
            raise InputError(
                f"{files.calibration.path} was measured on {', '.join(files.calibration.value.devices)}, and this is "
                f"{session.devices[0]}. Run `testset bench calibrate`, or move that file away."
            )
        try:
            yield session
        finally:
            session.armed = False
