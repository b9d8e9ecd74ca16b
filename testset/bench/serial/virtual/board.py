"""The rig as a controller's board. It is simulated in a thread of its own, so that the link stays answered."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from testset.bench.serial.config import SerialConfig
from testset.bench.serial.messages import LEGS, Arm, Capability
from testset.bench.simulation.rig import Feed, Rig
from testset.converter.profile import FULL_SCALE_COUNTS
from testset.signals.arrays import Bools, Ints
from testset.signals.channels import THREE_PHASE, VOLTS, per_channel

_STRETCH_S = 0.1
# Reading closer than this to the last setpoint would make the rig run its relay again.
_UNSETTLED_S = 0.006


class Block(NamedTuple):
    """The setpoints of one frame, from the tick `first` on."""

    first: int
    counts: Ints
    logic: int

    @property
    def end(self) -> int:
        return self.first + int(self.counts.shape[1])


class _Stretch(NamedTuple):
    """The ticks that the worker has been asked to simulate. Its result is that of `Board.sense`."""

    first: int
    end: int
    job: Future[tuple[Ints, Ints]]


class RigBoard:
    """A `Board` whose legs and inputs are the rig's."""

    def __init__(self, config: SerialConfig, device: Capability, rig: Rig) -> None:
        self._config, self._device, self._rig, self._rate_hz = config, device, rig, float(device.carrier_hz)
        self._worker = ThreadPoolExecutor(1, "virtual-serial-rig")
        self._feed: Feed | None = None
        self.arm(Arm(0))

    def close(self) -> None:
        self._rig.driving = False
        self._worker.shutdown(cancel_futures=True)

    def arm(self, arm: Arm) -> None:
        self._arm, self._loaded = arm, 0
        self._fresh: list[Block] = []  # not yet given to the rig
        self._history: list[Block] = []  # all of a shot that a trip may cut
        self._stretch: _Stretch | None = None

    def load(self, counts: Ints, logic: int) -> None:
        self._fresh.append(Block(self._loaded, counts, logic))
        self._loaded += counts.shape[1]
        if self._arm.trip_mask:
            self._history.append(self._fresh[-1])

    def start(self) -> None:
        self._rig.driving = True
        self._feed = self._rig.start(self._rate_hz)

    def off(self, tick: int) -> None:
        """The rig has run ahead of `tick`. For what follows a trip, it starts afresh on the shot as it was cut."""
        self._rig.driving = False
        rest = np.zeros((LEGS, self._arm.rest_ticks if self._arm.trip_mask else 0), np.int64)
        rest[VOLTS] = self._device.timer_counts // 2
        played = [b._replace(counts=b.counts[:, : tick - b.first]) for b in self._history if b.first < tick]
        self._fresh, self._loaded = [*played, Block(tick, rest, 0)], tick + rest.shape[1]
        self._feed, self._stretch, self._history = None, None, []

    def inputs(self) -> int:
        closed = {name: np.array([True]) for name in self._rig.closed_at_rest()}
        return int(self._levels(closed, 1)[0])

    def sense(self, first: int, count: int) -> tuple[Ints, Ints] | None:
        if self._stretch is None or first >= self._stretch.end:
            self._stretch = self._begin_stretch(first)
        if not self._stretch.job.done():
            return None
        inputs, terminals = self._stretch.job.result()
        offset = first - self._stretch.first
        return inputs[offset : offset + count], terminals[:, offset : offset + count]

    def _begin_stretch(self, first: int) -> _Stretch:
        settled = self._loaded - round(_UNSETTLED_S * self._rate_hz)
        more_to_come = self._loaded < self._arm.ticks
        end = settled if more_to_come and first < settled else self._loaded
        end = min(end, first + round(_STRETCH_S * self._rate_hz))
        self._feed = self._feed or Feed(self._rig, self._rate_hz)
        blocks, self._fresh = self._fresh, []
        return _Stretch(first, end, self._worker.submit(self._simulate, self._feed, blocks, first, end - first))

    def _simulate(self, feed: Feed, blocks: list[Block], first: int, count: int) -> tuple[Ints, Ints]:
        rate_hz, device = self._rate_hz, self._device
        feed_is_new = feed.pushed == 0
        for name, pin in self._config.logic_outputs.items():
            on = [block for block in blocks if block.logic & (1 << pin)]
            feed.add_logic(name, tuple((block.first / rate_hz, block.end / rate_hz) for block in on))
        if blocks:
            feed.push(np.hstack([block.counts for block in blocks]).astype(np.float64))
        if feed_is_new and first > 0:
            feed.contacts(0, 1, rate_hz)  # a feed is read from its start
        inputs = self._levels(feed.contacts(first, count, rate_hz), count)
        scales = 1000 * FULL_SCALE_COUNTS / per_channel(THREE_PHASE, device.terminal_mv, device.terminal_ma)
        return inputs, np.rint(feed.terminals(first, count, rate_hz) * scales[:, None]).astype(np.int64)

    def _levels(self, closed: Mapping[str, Bools], count: int) -> Ints:
        """The word of the inputs at each tick. A contact that the simulated relay lacks stays open."""
        levels = np.full(count, self._config.inverted_mask, np.int64)
        for name in closed.keys() & self._config.contacts.keys():
            levels[closed[name]] ^= self._config.contacts[name].mask
        return levels
