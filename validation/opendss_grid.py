"""A system as a circuit of OpenDSS, for its phasors at the power frequency.

It covers the parts that `samambaia-full` has, and refuses others. A varistor does not conduct. The constants of a
line with a tower are taken from our model, since they have tests of their own.
"""

import math
from itertools import pairwise

import numpy as np
import opendssdirect as dss

# OpenDSS's line is a nominal pi. One this long has an impedance within 0.02 % of the long-line equations'.
_SECTION_KM = 20
_BOLTED_OHM = 1e-4
_FAULTED_NODES = {"AG": "1", "ABCG": "1.2.3"}
# Each winding's connection. With OpenDSS's default, the low side of a star-delta transformer lags by 30°.
_WINDINGS = {"YNyn0": "wye wye", "YNd1": "wye delta", "YNyn0d1": "wye wye delta"}


class OpenDssGrid:
    """Loads a system into OpenDSS, which holds one circuit at a time."""

    def __init__(self, system):
        if system.loads or any(reactor.neutral_henries for reactor in system.reactors):
            raise NotImplementedError("loads and neutral reactors are not translated")
        self._frequency_hz = system.frequency_hz
        self._omega = 2 * math.pi * system.frequency_hz
        # OpenDSS's names cannot hold spaces.
        self._buses = {bus: f"bus{number}" for number, bus in enumerate(system.buses)}
        _run("clear", f"set defaultbasefrequency={system.frequency_hz}")
        for tables, add in (
            (system.sources, self._add_source),
            (system.lines, self._add_line),
            (system.branches, self._add_branch),
            (system.series_capacitors, self._add_series_capacitor),
            (system.shunt_capacitors, self._add_shunt_capacitor),
            (system.reactors, self._add_reactor),
            (system.transformers, self._add_transformer),
        ):
            for number, part in enumerate(tables):
                add(number, part)
        _run("new fault.bolted bus1=bus0 enabled=no")

    def phase_a_kv(self, bus):
        """The RMS phasor from phase A to ground, with no fault."""
        _run("edit fault.bolted enabled=no", "solve mode=direct")
        dss.Circuit.SetActiveBus(self._buses[bus])
        return complex(*dss.Bus.Voltages()[:2]) / 1e3

    def fault_level_ka(self, bus, kind):
        """The RMS current in phase A of a bolted fault, AG or ABCG."""
        nodes = _FAULTED_NODES[kind]
        place = f"phases={nodes.count('.') + 1} bus1={self._buses[bus]}.{nodes}"
        _run(f"edit fault.bolted {place} r={_BOLTED_OHM} enabled=yes", "solve mode=direct")
        dss.Circuit.SetActiveElement("fault.bolted")
        return dss.CktElement.CurrentsMagAng()[0] / 1e3

    def _add_source(self, number, source):
        z1_ohm, z0_ohm = source.impedances
        name = "circuit.grid" if number == 0 else f"vsource.source{number}"
        _run(
            f"new {name} bus1={self._buses[source.bus]} basekv={source.kv} pu=1 angle={source.angle_deg} "
            f"z1={_pair(z1_ohm)} z2={_pair(z1_ohm)} z0={_pair(z0_ohm)}"
        )

    def _add_line(self, number, line):
        sections = math.ceil(line.length_km / _SECTION_KM)
        first, last = (self._buses[bus] for bus in line.buses)
        points = [first, *(f"line{number}point{point}" for point in range(1, sections)), last]
        if line.tower:
            zero, aerial = line.modes(self._frequency_hz)
            z1, z0 = (complex(mode.r_ohm_per_km, self._omega * mode.l_h_per_km) for mode in (aerial, zero))
            c1, c0 = aerial.c_f_per_km * 1e9, zero.c_f_per_km * 1e9
        else:
            z1, z0, c1, c0 = line.z1_ohm_per_km, line.z0_ohm_per_km, line.c1_nf_per_km, line.c0_nf_per_km
        for section, (start, end) in enumerate(pairwise(points)):
            _run(
                f"new line.line{number}section{section} bus1={start} bus2={end} length={line.length_km / sections} "
                f"{_sequence_ohms(z1, z0)} c1={c1} c0={c0}"
            )

    def _add_branch(self, number, branch):
        ohms = _sequence_ohms(branch.z1_ohm, branch.z0_ohm or branch.z1_ohm)
        _run(f"new line.branch{number} {self._ends(branch)} length=1 {ohms} c1=0 c0=0")

    def _add_series_capacitor(self, number, bank):
        _run(f"new capacitor.series{number} {self._ends(bank)} cuf={bank.microfarads}")

    def _add_shunt_capacitor(self, number, bank):
        _run(f"new capacitor.shunt{number} bus1={self._buses[bank.bus]} cuf={bank.microfarads}")

    def _add_reactor(self, number, reactor):
        ohms = complex(reactor.ohms, self._omega * reactor.henries)
        _run(f"new reactor.reactor{number} bus1={self._buses[reactor.bus]} z={_pair(ohms)}")

    def _add_transformer(self, number, transformer):
        windings = transformer.windings
        if transformer.core or transformer.three_limb_x0_pct or any(winding.neutral_ohm for winding in windings):
            raise NotImplementedError("cores and neutral impedances are not translated")
        buses = [self._buses[winding.bus] if winding.bus else f"buried{number}" for winding in windings]
        leakages = f"xhl={transformer.x12_pct}"
        if len(windings) == 3:
            leakages += f" xht={transformer.x13_pct} xlt={transformer.x23_pct}"
        _run(
            f"new transformer.transformer{number} windings={len(windings)} buses={_array(buses)} "
            f"conns=[{_WINDINGS[transformer.vector_group]}] kvs={_array(winding.kv for winding in windings)} "
            f"kvas={_array(np.full(len(windings), transformer.mva * 1e3))} "
            f"%rs={_array(winding.r_pct for winding in windings)} {leakages}"
        )

    def _ends(self, part):
        first, second = (self._buses[bus] for bus in part.buses)
        return f"bus1={first} bus2={second}"


def _run(*commands):
    for command in commands:
        dss.Text.Command(command)


def _array(values):
    return f"[{' '.join(map(str, values))}]"


def _pair(ohms):
    return _array([ohms.real, ohms.imag])


def _sequence_ohms(z1, z0):
    return f"r1={z1.real} x1={z1.imag} r0={z0.real} x0={z0.imag}"
