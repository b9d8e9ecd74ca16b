"""What the elements work on: phase, sequence and loop quantities, and the polarising voltages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from testset.relay.line import ProtectedLine
from testset.relay.measurement.earth_ratios import separately_compensated
from testset.relay.measurement.frontend import Phasors
from testset.relay.measurement.load_compensation import without_load
from testset.relay.measurement.loops import GROUND_ROWS, IS_GROUND, LOOPS, for_loops
from testset.relay.measurement.polarisation import POLARISATIONS, positive_memory_polarised, voltage_memory
from testset.relay.measurement.selection import selected_loops
from testset.relay.measurement.voltage_meter import VoltageMeter
from testset.relay.profile import RelayProfile
from testset.signals.arrays import Bools, Complexes
from testset.signals.channels import PHASE_CURRENTS, PHASE_VOLTAGES
from testset.signals.phasors import phase_pairs, sequences
from testset.signals.rotation import reordered_channels, reordered_phases

TINY = 1e-30
"""Added to a divisor that is zero before a shot starts."""


class Sequences(NamedTuple):
    """The symmetrical components of phase A."""

    zero: Complexes
    positive: Complexes
    negative: Complexes


@dataclass(frozen=True, eq=False)
class Measurements:
    """RMS phasors with a column for each pass, each worked out when it is first used.

    The loop currents and the phase selection need the line. `dead_loops` are never selected, as in a broken relay.
    The rows of phases and loops rotate ABC whatever the setting, so name a loop by `loops`.
    """

    phasors: Phasors
    set_line: ProtectedLine | None
    profile: RelayProfile
    dead_loops: Sequence[str] = ()

    @property
    def line(self) -> ProtectedLine:
        assert self.set_line, "an element that uses the line says so in needs_line"
        return self.set_line

    @cached_property
    def loops(self) -> tuple[str, ...]:
        """What the user calls the loop of each row."""
        return tuple(reordered_phases(loop, self.phasors.rotation) for loop in LOOPS)

    @cached_property
    def phase_volts(self) -> Complexes:
        return self.phasors.phases(PHASE_VOLTAGES)

    @cached_property
    def line_voltage(self) -> VoltageMeter:
        """The phase voltages as the voltage and frequency elements take them."""
        return VoltageMeter(self.phasors, reordered_channels(PHASE_VOLTAGES, self.phasors.rotation))

    @cached_property
    def phase_amps(self) -> Complexes:
        return self.phasors.phases(PHASE_CURRENTS)

    @cached_property
    def volts(self) -> Sequences:
        return Sequences(*sequences(self.phase_volts))

    @cached_property
    def amps(self) -> Sequences:
        return Sequences(*sequences(self.phase_amps))

    @cached_property
    def loop_volts(self) -> Complexes:
        return for_loops(self.phase_volts)

    @cached_property
    def loop_amps(self) -> Complexes:
        """On a faulted loop, `loop_volts` over this is the line's Z1 up to the fault (Pinheiro 2021, Table 2.2)."""
        compensated = self.phase_amps + self.line.k0 * self.phase_amps.sum(axis=0)
        return np.concatenate([compensated, phase_pairs(self.phase_amps)])

    @cached_property
    def loop_ohms(self) -> Complexes:
        """Each loop's impedance, and zero while no current flows."""
        return self.per_loop_amp(self.loop_volts)

    @cached_property
    def unloaded_ohms(self) -> Complexes:
        """Each loop's impedance, with the load's effect on the fault's resistance taken out."""
        return without_load(self)

    @property
    def one_ohm_of_fault(self) -> Complexes:
        """A column with what one ohm in the fault adds to each loop's impedance, with no load and one source."""
        return np.where(IS_GROUND, 1 / (1 + (self.line.k0 if self.line.re_rl is None else self.line.re_rl)), 1)

    @cached_property
    def polarising(self) -> Complexes:
        """Each loop's polarising voltage."""
        chosen = POLARISATIONS[self.profile.polarisation](self.phase_volts, self._remembered_volts)
        if not self.profile.memory_below_v:
            return chosen
        from_memory = positive_memory_polarised(self.phase_volts, self._remembered_volts)
        # A fault just beyond a series capacitor inverts the voltage.
        inverted = np.real(chosen * from_memory.conj()) < 0
        return np.where(inverted | (np.abs(chosen) < self.profile.memory_below_v), from_memory, chosen)

    @cached_property
    def remembered_v1(self) -> Complexes:
        return Sequences(*sequences(self._remembered_volts)).positive

    @cached_property
    def positive_ohms(self) -> Complexes:
        """V1 over I1, and zero while no current flows."""
        return np.asarray(self.volts.positive * self.amps.positive.conj() / (np.abs(self.amps.positive) ** 2 + TINY))

    @cached_property
    def selected(self) -> Bools:
        """For each loop, whether the phase selection lets it pick up."""
        alive = np.array([[loop not in self.dead_loops] for loop in self.loops])
        return np.asarray(selected_loops(self.phasors, abs(self.line.z1_ohm)) & alive)

    @cached_property
    def _remembered_volts(self) -> Complexes:
        return voltage_memory(self.phase_volts, self.phasors.straddling, self.cycles(self.profile.memory_cycles))

    def per_loop_amp(self, rows: Complexes) -> Complexes:
        """A row for each loop, over that loop's current. It is zero while none flows."""
        ohms = np.asarray(rows * self.loop_amps.conj() / (np.abs(self.loop_amps) ** 2 + TINY))
        if self.line.re_rl is not None and self.line.xe_xl is not None:
            ohms[GROUND_ROWS] = separately_compensated(
                rows[GROUND_ROWS], self.phase_amps, self.line.re_rl, self.line.xe_xl
            )
        return ohms

    def passes(self, time_s: float) -> float:
        """A time in seconds, as a number of passes."""
        return time_s * self.phasors.rate_hz

    def cycles(self, count: float) -> float:
        """A time in cycles, as a number of passes."""
        return count * self.phasors.passes_per_cycle
