"""The Python controller and the C firmware behind one face, with sensors that play a script."""

from dataclasses import replace

import numpy as np

from testset.bench.serial.frames import Deframer
from testset.bench.serial.messages import Kind
from testset.bench.serial.virtual.controller import Controller
from validation.serial_core import BOTH_LAWS, DRIVEN, SENSED, Board

NAME = "testset,virtual controller,0"


class Scripted:
    """`script` is what the sensors read at each tick of a shot, and `played` the setpoints and logic that went out."""

    slow = False

    def __init__(self, capability):
        self.capability = capability
        self.script = np.zeros(2**18, SENSED)

    def sense_amps(self, tick, counts):
        self.script["currents"][tick:, :, 1] = self.script["terminals"][tick:, 4] = counts


class PythonDevice(Scripted):
    def __init__(self, capability, kind=Controller):
        super().__init__(capability)
        self.live, self._blocks, self._off_tick = False, [], 0
        self._controller = controller = kind(NAME, capability, self)
        self.receive, self.transmit, self.advance = controller.receive, controller.transmit, controller.advance

    @property
    def driven_ticks(self):
        return self._controller.shot.tick if self.live else self._off_tick

    @property
    def played(self):
        return np.hstack(self._blocks)[:, : self.driven_ticks]

    def arm(self, arm):
        self._blocks = []

    def load(self, counts, logic):
        self._blocks.append(np.vstack([counts[:3], np.full(counts.shape[1], logic)]))

    def start(self):
        self.live = True

    def off(self, tick):
        self._off_tick, self.live = tick, False

    def inputs(self):
        return int(self.script["inputs"][0])

    def sense(self, first, count):
        part = self.script[first : first + count]
        return part["inputs"].astype(np.int64), part["terminals"].T.astype(np.int64)


class FirmwareDevice(Scripted):
    """There is one core, so only the latest of these works. Its buffer is cut to what the processor can hold."""

    def __init__(self, capability, core, laws=BOTH_LAWS):
        super().__init__(replace(capability, buffer_ticks=min(capability.buffer_ticks, core.most_ticks)))
        self._core, self._tap, self._tick = core, Deframer(), None
        self._log = np.zeros(len(self.script), DRIVEN)
        self.slow, self.transmit, self.overcurrent = core.slow, core.transmit, core.overcurrent
        self.on_unlock(None)
        core.build(Board(NAME.encode(), None, laws=laws, **vars(self.capability)))

    @property
    def live(self):
        return self._core.live

    @property
    def driven_ticks(self):
        return int(self._log["enabled"].sum())

    @property
    def log(self):
        return self._log[self._log["enabled"] == 1]

    @property
    def played(self):
        return np.vstack([self.log["duties"].T, self.log["logic"]])

    def on_unlock(self, handler):
        """Set what happens each time the main loop unmasks, which is where a pending interrupt would come in."""
        self._core.on_unlock(handler)

    def receive(self, data):
        for frame in filter(None, self._tap.feed(data)):
            if frame.kind == Kind.START:
                self._tick, self._log["enabled"] = 0, 0
        self._core.receive(data)

    def advance(self, ticks):
        first = self._tick or 0
        script = self.script[first : first + ticks] if self._tick is not None else np.repeat(self.script[:1], ticks)
        log = self._log[first : first + ticks]
        self._tick = None if self._tick is None else first + len(script)
        self._core.run(script, log)


class Firmware:
    """Makes devices of one core."""

    def __init__(self, core):
        self.core, self.slow = core, core.slow

    def __call__(self, capability, **built):
        return FirmwareDevice(capability, self.core, **built)


def without_read_back(capability):
    return replace(capability, terminal_mv=0, terminal_ma=0)
