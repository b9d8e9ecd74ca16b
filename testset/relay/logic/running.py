"""The relay of `response`, run on a signal as it comes. Its cost and its memory do not grow as it runs."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from testset.relay.logic.response import Response, decide
from testset.relay.measurement.frontend import Phasors, measure_ticks
from testset.relay.measurement.live_input import LiveInputs, Stream
from testset.relay.measurement.quantities import Measurements
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.blocks import Block
from testset.signals.spans import Spans

# Keeps an instant that lies on a pass from slipping to the next by rounding. It is a share of a pass.
_SLACK = 1e-6


class RunningRelay:
    """A relay that is newly reset at the last pass up to `start_s`. Times are on the clock of its `streams`.

    `reading` stands between the phasors and the elements, for a relay with flaws. A `copy.copy` of a running relay
    goes on from the same state, by itself.
    """

    def __init__(
        self,
        streams: Sequence[Stream],
        settings: Settings,
        profile: RelayProfile,
        start_s: float = 0.0,
        reading: Callable[[Phasors], Measurements] | None = None,
    ) -> None:
        self._settings, self._profile = settings, profile
        self._reading = reading or (lambda phasors: Measurements(phasors, settings.line, profile))
        self._inputs = LiveInputs(streams, profile, settings.frequency_hz)
        self.rate_hz = profile.rate_hz(settings.frequency_hz) / profile.samples_per_pass
        """Of its passes."""
        self._next_pass = math.floor(start_s * self.rate_hz + _SLACK)
        self._next_tick = self._next_pass * profile.samples_per_pass
        self._last: Block | None = None

    @property
    def next_s(self) -> float:
        """The time of its next pass. Its outputs are known until then."""
        return self._next_pass / self.rate_hz

    @property
    def needs_from_s(self) -> float:
        """It will read no sample before this."""
        return self.next_s - 1 / self.rate_hz - self._inputs.past_s

    def run(self, until_s: float, logic: Mapping[str, Spans]) -> Response | None:
        """Make the passes up to that time, if there are any, and give what they did. The streams must reach so far.

        A call for a trip that still stands is given again, with the time at which it began.
        """
        last_pass = math.floor(until_s * self.rate_hz + _SLACK)
        if last_pass < self._next_pass:
            return None
        ticks = np.arange(self._next_tick, last_pass * self._profile.samples_per_pass + 1.0)
        sampled = self._inputs.filtered(self._next_tick - 1, int(ticks[-1]))
        with Block(self._last) as block:
            phasors = measure_ticks(sampled, self._inputs.channels, ticks, self._profile, self._settings)
            response = decide(self._reading(phasors), logic, self._settings, self._profile)
        self._last, self._next_pass, self._next_tick = block, last_pass + 1, int(ticks[-1]) + 1
        return response
