"""Live output on the serial bench. All but `share` need a C compiler, and play on the firmware's own core.

python -m benchmarks.serial_live share     the CPU that it takes on virtual-serial
python -m benchmarks.serial_live lead      the least live.lead_s that holds, against a board that never waits
python -m benchmarks.serial_live hour      the memory over an hour of a simulated clock
"""

import ctypes
import gc
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.serial_board import bench_file
from testset.analysis.settings_file import load_settings
from testset.bench.config import load_bench
from testset.bench.live.output import PUMP_S
from testset.bench.live.protocol import Block
from testset.bench.serial.config import VirtualBoard
from testset.bench.serial.output import Interpolated
from testset.bench.serial.setup import capability
from testset.bench.serial.virtual.server import Uart
from testset.bench.session import Operator, open_bench
from testset.errors import BenchError
from testset.files.toml import load
from testset.relay.profile import RelayProfile
from testset.signals.channels import THREE_PHASE
from testset.signals.states import State
from validation.serial_core import BOTH_LAWS, DRIVEN, SENSED, Board, NativeCore
from validation.serial_lockstep import in_place_of_port_and_time, wired

SETTINGS = load_settings("demo").value
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
LOAD = State(np.r_[63 * TURNS, TURNS], 0.0)
FIRMWARE = Path(__file__).parents[1] / "firmware"
FILES = load_bench("virtual-serial", calibrated=False)
CAPABILITY = capability(FILES.converter_output().profile)
LINES = (
    (2_000_000, {}),
    (2_000_000, {"usb_latency_s": 0.016}),
    (2_000_000, {"lose_one_in": 100}),
    (460_800, {}),
)
LEADS_S = (0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.2)
TRIAL_S = 15
TURN_S = 0.001


class Core:
    """The C core, with its terminals at zero. `inputs` is what its contacts read."""

    capability = CAPABILITY

    def __init__(self, folder):
        self._core, self.inputs = NativeCore(folder / "host" / "controller.so"), 0
        self._core.build(Board(FILES.config.value.serial.identity.encode(), None, laws=BOTH_LAWS, **vars(CAPABILITY)))
        self.receive, self.transmit = self._core.receive, self._core.transmit
        self._script, self._log = np.zeros(2**16, SENSED), np.zeros(2**16, DRIVEN)

    @property
    def live(self):
        return self._core.live

    def advance(self, ticks):
        self._script["inputs"][:ticks] = self.inputs
        self._core.library.host_run(self._script.ctypes, self._log.ctypes, ctypes.c_size_t(min(ticks, 2**16)))


@contextmanager
def switched_on(path):
    profile = load(RelayProfile, "relay profile", "modern").value
    with open_bench(load_bench(path), SETTINGS, profile, Operator(confirm=lambda _: True)) as session:
        session.arm_live()
        yield session.start_live(LOAD, THREE_PHASE, SETTINGS.frequency_hz)


def pump(live, duration_s):
    """Returns the shares of a core that this thread and the process took, and the speed of the device's clock."""
    clocks = (time.perf_counter, time.thread_time, time.process_time, lambda: live.played_s)
    began = np.array([clock() for clock in clocks])
    while time.perf_counter() < began[0] + duration_s:
        live.pump()
        time.sleep(PUMP_S)
    spent = np.array([clock() for clock in clocks]) - began
    return spent[1:] / spent[0]


def share(folder):
    with switched_on("virtual-serial") as live:
        pump(live, 5)
        print("pump {:.0%}, whole process {:.0%}, at {:.0%} of real time".format(*pump(live, TRIAL_S)))


class OwnCore:
    """Stands for the port and the `time` module, as if the host had a core to itself and the board never waited.

    Time is the processor time that the host takes, and its sleeps. So other work on the machine changes little.
    """

    def __init__(self, core, baud, line):
        self._core, self._baud, self._to_board, self._to_host = core, baud, bytearray(), bytearray()
        self._offset_s, self._board_s, self._in_board = -time.process_time(), 0.0, False
        self.slept_s, self._line = 0.0, line

    @cached_property
    def _uart(self):
        """At the board's end of a connection."""
        end = mock.Mock()
        end.recv, end.send = self._take, lambda data: self._to_host.extend(data) or len(data)
        return Uart(mock.Mock(accept=lambda: [end]), self._core, lambda trouble: False, VirtualBoard(**self._line))

    def perf_counter(self):
        return self._board_s if self._in_board else time.process_time() + self._offset_s

    def sleep(self, duration_s):
        self._offset_s += duration_s
        self.slept_s += duration_s

    def write(self, data):
        self._catch_up()
        self._to_board += data

    def read(self, size):
        self._catch_up()
        data, self._to_host[:] = bytes(self._to_host), b""
        return data

    def close(self):
        pass

    def _take(self, size):
        if not self._to_board:
            raise BlockingIOError
        data, self._to_board[:size] = bytes(self._to_board[:size]), b""
        return data

    def _catch_up(self):
        now_s, self._in_board = self.perf_counter(), True
        while self._board_s + TURN_S <= now_s:
            self._board_s += TURN_S
            self._core.advance(round(TURN_S * CAPABILITY.carrier_hz))
            self._uart.carry(TURN_S, self._baud)
        self._offset_s, self._in_board = now_s - time.process_time(), False


def holds(folder, baud, line, lead_s):
    path, host = bench_file(folder, baud=baud), OwnCore(Core(folder), baud, line)
    text = path.read_text("utf-8").replace("virtual = true", "virtual = false").partition("[simulation")[0]
    path.write_text(f"{text}\n[live]\nlead_s = {lead_s}\n", "utf-8")
    try:
        with in_place_of_port_and_time(host), switched_on(path) as live:
            began_s, slept_s = host.perf_counter(), host.slept_s
            while live.played_s < TRIAL_S:
                live.pump()
                host.sleep(PUMP_S)
            busy = 1 - (host.slept_s - slept_s) / (host.perf_counter() - began_s)
    except BenchError as error:
        print(f"{baud} {line} {lead_s}: {error}", flush=True)
        return False
    print(f"{baud} {line} {lead_s}: holds, and the pump takes {busy:.0%} of its core", flush=True)
    return True


def lead(folder):
    for baud, line in LINES:
        any(holds(folder, baud, line, lead_s) for lead_s in LEADS_S)


def hour(folder):
    """With no read-back and long blocks, to be quick. The trip contact is closed for every other 40 ms."""
    core, periods, ticks, step_s = Core(folder), 16, 3840, 0.04
    files = load_bench(bench_file(folder, baud=480_000_000, interpolation=periods, read_back=False))
    points = np.zeros((6, ticks // periods + 3), np.int64)
    window = Interpolated(np.zeros((6, ticks)), CAPABILITY.carrier_hz, {}, points=points, periods=periods)
    block, closed_s = Block(window, 0, ticks), 0.0
    with wired(core, files) as (bench, sleep):
        stream, written = bench.start_live(block), ticks
        for _ in range(6):
            for _ in range(round(600 / step_s)):
                core.inputs ^= 1
                sleep(step_s)
                progress = stream.poll()
                closed_s += sum(off_s - on_s for on_s, off_s in progress.contacts["TRIP"])
                if written < progress.played_s * CAPABILITY.carrier_hz + 2 * ticks:
                    stream.write(block)
                    written += ticks
            gc.collect()
            print(f"closed for {closed_s:.2f} s of {progress.known_s:.2f} s, {sys.getallocatedblocks()} objects")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1] != "share":
            subprocess.run(["make", "-sC", FIRMWARE, "host", f"BUILD={scratch}"], check=True)
        {"share": share, "lead": lead, "hour": hour}[sys.argv[1]](Path(scratch))
