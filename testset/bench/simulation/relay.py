"""The simulated relay under test: the software relay, with the flaws of a real one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testset.bench.simulation.config import SimulatedRelay, wiring_matrix
from testset.relay.logic.response import decide
from testset.relay.logic.running import RunningRelay
from testset.relay.measurement.frontend import Phasors, measure
from testset.relay.measurement.live_input import Stream
from testset.relay.measurement.quantities import Measurements
from testset.relay.meter import meter_ratios
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import PHASE_VOLTAGES, THREE_PHASE, VOLTS
from testset.signals.relay_inputs import SECOND_CURRENTS, TWO_WINDINGS
from testset.signals.spans import Spans
from testset.signals.waveform import Waveform

# The rows of both windings' currents.
_AMPS = slice(len(PHASE_VOLTAGES), None)


@dataclass(frozen=True)
class RelayUnderTest:
    """`shot` counts the shots of a run, each of which has its own jitter."""

    settings: Settings
    profile: RelayProfile
    flaws: SimulatedRelay
    shot: int = 0

    def outputs(self, terminals: Waveform) -> Mapping[str, Spans]:
        """When each output's coil is driven."""
        measured = self._reading(measure(terminals, self.profile, self.settings))
        return decide(measured, terminals.logic, self.settings, self.profile).outputs

    def running(self, terminals: Stream) -> RunningRelay:
        """The same relay, for terminals whose samples are still coming."""
        return RunningRelay([terminals], self.settings, self.profile, reading=self._reading)

    def meter(self, terminals: Waveform, time_s: float) -> Floats:
        """What its display shows of VA to IC, and of any second winding, at that time, in primary values."""
        phasors = self._with_errors(measure(terminals, self.profile, self.settings))
        ratios = meter_ratios(self.settings)
        column = int(time_s * phasors.rate_hz)
        return np.array([ratio * abs(phasors.row(name)[column]) for name, ratio in ratios.items()])

    def closures(self, driven: Spans) -> Spans:
        """When a contact is closed, with its delay and its bounces, if its coil is driven for these spans."""
        flaws, closures = self.flaws, []
        for on, off in driven:
            touches = on + flaws.bounce_s * np.arange(2 * flaws.bounces + 1)
            edges = np.append(np.minimum(touches, off), off) + self._delay_s
            closures += [(start, end) for start, end in edges.reshape(-1, 2).tolist() if start < end]
        return tuple(closures)

    @cached_property
    def _delay_s(self) -> float:
        jitter_s = np.random.default_rng([self.flaws.seed, self.shot]).uniform(0, self.flaws.jitter_s)
        return self.profile.contact_delay_s + self.flaws.contact_delay_s + jitter_s

    def _reading(self, phasors: Phasors) -> Measurements:
        return Measurements(self._with_errors(phasors), self.settings.line, self.profile, self.flaws.dead_loops)

    def _with_errors(self, phasors: Phasors) -> Phasors:
        values, inputs = phasors.values.copy(), self._inputs
        fed = [name for name in TWO_WINDINGS if name in phasors.channels]
        read = inputs @ phasors.rows(TWO_WINDINGS)
        values[[phasors.channels.index(name) for name in fed]] = read[[TWO_WINDINGS.index(name) for name in fed]]
        # A complex gain on the samples turns the phasor that is later made of them.
        volts = inputs[VOLTS, VOLTS] @ np.array([phasors.voltage_samples[name] for name in PHASE_VOLTAGES])
        amps = inputs[_AMPS, _AMPS].real @ phasors.current_rows(TWO_WINDINGS[_AMPS])
        return replace(
            phasors,
            values=values,
            voltage_samples={**phasors.voltage_samples, **dict(zip(PHASE_VOLTAGES, volts, strict=True))},
            current_samples={**phasors.current_samples, **dict(zip(TWO_WINDINGS[_AMPS], amps, strict=True))},
        )

    @cached_property
    def _inputs(self) -> Complexes:
        """From the phase terminals to what the relay reads of each, with its wiring and its errors."""
        random, flaws = np.random.default_rng(self.flaws.seed), self.flaws
        draws = [random.uniform(-1, 1, (2, len(names), 1)) for names in (THREE_PHASE, SECOND_CURRENTS)]
        gain, phase = np.concatenate(draws, axis=1)
        errors = (1 + gain * flaws.error_pct / 100) * np.exp(1j * np.radians(phase * flaws.error_deg))
        wires = [*flaws.inputs, *TWO_WINDINGS[len(flaws.inputs) :]]
        return np.asarray(errors * wiring_matrix(wires, TWO_WINDINGS), np.complex128)
