"""Starts the relay's two processes, and is the one that decides."""

import gc
import math
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import suppress
from types import TracebackType
from typing import Self

from testset.bench.iec61850.config import Iec61850Config
from testset.bench.iec61850.ied.blocks import published_blocks
from testset.bench.iec61850.ied.decider import Decider, output_names, warm_up
from testset.bench.iec61850.ied.inputs import needed_channels, subscribed_inputs
from testset.bench.iec61850.ied.logic_in import UNHEARD
from testset.bench.iec61850.ied.precedence import Precedence
from testset.bench.iec61850.ied.schedule import Change
from testset.bench.iec61850.ied.terminal import Event, Exchange, Setup
from testset.bench.iec61850.ied.wire import Listening, serve
from testset.errors import BenchError, InputError
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings

LOOK_S = 0.0007
"""How long the deciding process sleeps between two looks at the samples."""

_IDLE_LOOK_S = 0.01
_HEALTH_S = 0.1
_START_S, _STOP_S = 60.0, 5.0


class LiveRelay:
    """It is on the wire inside its `with` block, and decides only while `events` is being read.

    Making one checks the files, compiles the relay, and sends nothing. `counts` are of frames, once it has stopped.
    """

    def __init__(
        self, config: Iec61850Config, settings: Settings, profile: RelayProfile, wants_priority: bool = True
    ) -> None:
        if not settings.has_functions:
            raise InputError("the settings have no protection function. Add one.")
        inputs = subscribed_inputs(config, settings)
        self.outputs = output_names(settings, profile)
        self.setup = Setup(inputs, config.logic, published_blocks(config, self.outputs), settings.frequency_hz)
        self.has_priority = False
        self.counts: dict[str, int] = {}
        self._config, self.settings, self._profile, self._wants_priority = config, settings, profile, wants_priority

    @property
    def warnings(self) -> list[str]:
        fed = {name for each in self.setup.inputs for name in each.channels}
        warnings = [
            f"no stream carries {name}, so it reads zero." for name in sorted(needed_channels(self.settings) - fed)
        ]
        for name in self._config.contacts:
            if name not in self.outputs:
                warnings.append(f"the relay has no output {name}, so that contact stays open.")
        return warnings

    def __enter__(self) -> Self:
        self._exchange = Exchange.of(self.setup.inputs)
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        arguments = (self._config.interface, self.setup, self._exchange, far_end, self._wants_priority)
        self._process = context.Process(target=serve, args=arguments, name="testset ied", daemon=True)
        warm_up(self.settings, self._profile)
        try:
            self._process.start()
            far_end.close()
            if not self._pipe.poll(_START_S):
                raise BenchError(f"the relay's process did not start within {_START_S:g} s.")
            listening = self._message()
            assert isinstance(listening, Listening)
        except BaseException:
            self._stop()
            raise
        self.has_priority = listening.has_priority
        self._precedence = Precedence(self.has_priority)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._precedence.give_up()
        self._stop()

    def events(self, duration_s: float = math.inf) -> Iterator[Event]:
        """Be the relay for that long, and give what happens."""
        exchange = self._exchange
        decider = Decider(exchange.samples, self.settings, self._profile)
        logic, serial = [Change(-math.inf, UNHEARD)], 0
        gc.freeze()  # a full collection would take tens of milliseconds
        began_at = checked_at = time.monotonic()
        while (now := time.monotonic()) < began_at + duration_s:
            self._precedence.review()
            logic = exchange.logic.take() or logic
            if schedule := decider.step(logic):
                exchange.schedules.put(schedule)
            else:
                time.sleep(LOOK_S if math.isfinite(exchange.samples.since_s.value) else _IDLE_LOOK_S)
            for event in exchange.events.take() or ():
                if event.serial > serial:
                    serial = event.serial
                    yield event
            if now - checked_at > _HEALTH_S:
                checked_at = now
                if self._pipe.poll():
                    self._message()

    def _message(self) -> object:
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise BenchError("the relay's process on the wire has ended unexpectedly.") from None
        if isinstance(message, InputError | BenchError):
            raise message
        return message

    def _stop(self) -> None:
        with suppress(OSError, InputError, BenchError):
            self._pipe.send(None)
            if self._process.is_alive() and self._pipe.poll(_STOP_S) and isinstance(counts := self._message(), dict):
                self.counts = counts
        self._pipe.close()
        if self._process.pid is not None:
            self._process.kill()  # it has nothing to put away
            self._process.join()
