"""A fault on a line fed from one source, solved exactly as a three-phase R-L circuit."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.linalg import eigh

from testset.files.schema import Complex, NonNegative, Positive, Table
from testset.grid.impedance import NOMINAL_V
from testset.grid.scenario import Seconds
from testset.signals.arrays import Complexes, Floats
from testset.signals.faults import FaultType
from testset.signals.phasors import BALANCED, instantaneous, phase_matrix
from testset.signals.states import RATE_HZ, at_inception
from testset.signals.waveform import Waveform


class LineFault(Table):
    """A fault `at_pct` along a radial line, in secondary values. The source's impedances are the line's, times `sir`.

    A negative `at_pct` is a fault behind the relay, fed through the line by a source at its far end.
    """

    type: FaultType
    at_pct: Annotated[float, Field(ge=-1000, le=1000)]
    rf_ohm: NonNegative = 0.0
    angle_deg: float = 90.0
    sir: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    source_v: Positive = NOMINAL_V
    load_a: Complex = 0j
    prefault_s: Annotated[float, Field(ge=0.05, le=60)] = 0.1
    duration_s: Annotated[float, Field(ge=0.001, le=60)]
    postfault_s: Seconds = 0.05


def fault_loops(fault: FaultType) -> Floats:
    """One column for each independent fault current, giving its share in each phase."""
    phases = np.eye(3)[:, ["ABC".index(phase) for phase in fault.removesuffix("G")]]
    if fault.endswith("G"):
        return phases
    # Without ground, each current goes out on one phase and returns on the next.
    return phases[:, :-1] - phases[:, 1:]


class _Circuit:
    """The phase impedances and the RMS phasors before the fault. Currents count from the source towards the fault."""

    def __init__(self, fault: LineFault, z1_ohm: complex, z0_ohm: complex) -> None:
        is_reverse = fault.at_pct < 0
        line_ohms = phase_matrix(z1_ohm, z0_ohm)
        self.towards_line = -1 if is_reverse else 1
        # The source of a reverse fault reaches the relay through the whole line.
        self.source_to_relay = line_ohms * (fault.sir + 1 if is_reverse else fault.sir)
        self.source_to_fault = self.source_to_relay + line_ohms * abs(fault.at_pct) / 100
        # The resistance lies between the two points of a phase-to-phase fault, and in each leg of any other.
        leg_ohm = fault.rf_ohm / 2 if fault.type in ("AB", "BC", "CA") else fault.rf_ohm
        self.through_fault = self.source_to_fault + np.eye(3) * leg_ohm
        self.emf = fault.source_v * BALANCED
        self.load = fault.load_a * BALANCED * self.towards_line

    def at_relay(self, amps: Complexes) -> Complexes:
        """The phasors VA to IC while these currents flow."""
        return np.concatenate([self.emf - self.source_to_relay @ amps, self.towards_line * amps])


def steady_phasors(fault: LineFault, z1_ohm: complex, z0_ohm: complex) -> tuple[Complexes, Complexes, Complexes]:
    """The RMS phasors VA to IC of `line_fault`: before it, once its offset has died, and once it is cleared."""
    circuit, loops = _Circuit(fault, z1_ohm, z0_ohm), fault_loops(fault.type)
    at_fault_v = circuit.emf - circuit.source_to_fault @ circuit.load
    fault_a = loops @ np.linalg.solve(loops.T @ circuit.through_fault @ loops, loops.T @ at_fault_v)
    return (
        circuit.at_relay(circuit.load),
        circuit.at_relay(circuit.load + fault_a),
        circuit.at_relay(np.zeros(3, complex)),
    )


def line_fault(fault: LineFault, z1_ohm: complex, z0_ohm: complex, frequency_hz: float) -> Waveform:
    """What a relay with bus-side voltage transformers sees before, during and after the fault.

    The load is a current drawn beyond the fault. After `duration_s` each pole opens at its next current zero,
    and that phase's voltage returns to the source's.
    """
    circuit = _Circuit(fault, z1_ohm, z0_ohm)
    source_to_relay = circuit.source_to_relay
    emf, load = at_inception(circuit.emf, fault.angle_deg), at_inception(circuit.load, fault.angle_deg)

    inception = round(fault.prefault_s * RATE_HZ)
    parting = inception + round(fault.duration_s * RATE_HZ)
    times_s = (np.arange(parting + round(fault.postfault_s * RATE_HZ) + 1) - inception) / RATE_HZ
    volts = instantaneous(emf - source_to_relay @ load, frequency_hz, times_s)
    amps = instantaneous(load, frequency_hz, times_s)

    fault_a, fault_a_per_s = _switch_on(
        emf - circuit.source_to_fault @ load,
        circuit.through_fault,
        fault_loops(fault.type),
        frequency_hz,
        times_s[inception:],
    )
    amps[:, inception:] += fault_a
    henries = source_to_relay.imag / (2 * np.pi * frequency_hz)
    volts[:, inception:] -= source_to_relay.real @ fault_a + henries @ fault_a_per_s

    for phase, source_volts in enumerate(instantaneous(emf, frequency_hz, times_s)):
        crossings = np.flatnonzero(amps[phase, parting:-1] * amps[phase, parting + 1 :] <= 0)
        if len(crossings) > 0:
            opened = parting + 1 + crossings[0]
            amps[phase, opened:] = 0.0
            volts[phase, opened:] = source_volts[opened:]
    relay_amps = circuit.towards_line * amps
    return Waveform(np.vstack([volts, relay_amps]), RATE_HZ, frequency_hz, inception / RATE_HZ)


def _switch_on(
    emf: Complexes, impedance: Complexes, loops: Floats, frequency_hz: float, times_s: Floats
) -> tuple[Floats, Floats]:
    """The phase currents, and their rates of change, after `emf` is switched onto the fault's loops at time zero.

    Each is the steady state, plus the decaying natural modes that cancel it at that instant.
    """
    omega = 2 * np.pi * frequency_hz
    loop_ohms = loops.T @ impedance @ loops
    steady = np.linalg.solve(loop_ohms, loops.T @ emf).astype(np.complex128)
    decay_per_s, modes = eigh(loop_ohms.real, loop_ohms.imag / omega)
    at_time_zero = np.linalg.solve(modes, -np.sqrt(2) * steady.real)
    offsets = at_time_zero[:, None] * np.exp(-np.outer(decay_per_s, times_s))
    current = instantaneous(steady, frequency_hz, times_s) + modes @ offsets
    slope = instantaneous(1j * omega * steady, frequency_hz, times_s) - modes @ (decay_per_s[:, None] * offsets)
    return loops @ current, loops @ slope
