"""A system and its faults as an ngspice deck. Nothing here uses the product's model, only the files' values.

The balanced parts form three separate networks, in Karrenbauer's modes where the product has Clarke's. Controlled
sources join them at the faults and the series capacitors, which are built in phases. Lines have constant
parameters, and no breaker moves.
"""

import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from testset.grid.capacitor import TABLE_A1

INSTALLED = shutil.which("ngspice") is not None

_TO_PHASES = np.array([[1, 1, 1], [1, -2, 1], [1, 1, -2]], float)
_TO_MODES = np.linalg.inv(_TO_PHASES)
_MODES = range(3)
_ZERO_MODE = 0
# Few, so that ngspice is at its quickest where it is timed.
_SEGMENTS = 3
# A stretch is divided no finer than this, nor than the step: ngspice fails on chains of shorter delays.
_SHORTEST_SEGMENT_S = 20e-6


class Netlist:
    """The cards of a deck. It starts from rest: the sources rise smoothly over `rise_s`, before the scenario."""

    # With its usual tolerances, ngspice shortens the step at each wavefront until it stalls.
    options = ".options abstol=1 vntol=10 chgtol=1 trtol=1e6 minbreak=1e-6"

    def __init__(self, system, scenario, step_s, rise_s):
        self._system, self._scenario, self._step_s, self._rise_s = system, scenario, step_s, rise_s
        self._omega, self._inception_s = 2 * np.pi * system.frequency_hz, rise_s + scenario.prefault_s
        self._cards, self._numbers, self._saved = [], itertools.count(1), []
        self.end_s = self._inception_s + scenario.duration_s

    def solve(self):
        """Run ngspice. Returns its own time points, and a row for each saved vector."""
        step_s = self._step_s
        tail = [self.options, ".save " + " ".join(self._saved), f".tran {step_s} {self.end_s} 0 {step_s} uic", ".end\n"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "grid.cir").write_text("\n".join(["grid", *self._cards, *tail]))
            command = ["ngspice", "-b", "-r", "grid.raw", "grid.cir"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
            if done.returncode:
                raise RuntimeError(f"ngspice failed:\n{done.stdout}\n{done.stderr}")
            header, body = Path(folder, "grid.raw").read_bytes().split(b"Binary:\n", 1)
        names = [row.split()[1] for row in header.decode().split("Variables:\n")[-1].splitlines()]
        rows = np.frombuffer(body).reshape(-1, len(names)).T
        if rows[0, -1] < self.end_s - step_s:
            raise RuntimeError(f"ngspice stopped at {rows[0, -1]} s:\n{done.stderr}")
        return rows[0], rows[[names.index(name) for name in self._saved]]

    def sampled(self, step_s):
        """Run ngspice. Returns VA to IC of each terminal at this step, from the start of the scenario's pre-fault."""
        solved_s, rows = self.solve()
        times_s = self._rise_s + np.arange(round((self.end_s - self._rise_s) / step_s) + 1) * step_s
        return np.array([np.interp(times_s, solved_s, row) for row in rows])

    def _node(self):
        return f"n{next(self._numbers)}"

    def _add(self, letter, *fields):
        """Add an element of the kind that SPICE knows by `letter`, and return its name."""
        name = f"{letter}{next(self._numbers)}"
        self._cards.append(" ".join(map(str, (name, *fields))))
        return name

    def _switch(self, a, b, control, on_v, off_v, ohms):
        """Add a switch that closes when the voltage across `control` passes `on_v`, and opens below `off_v`."""
        model = f"m{next(self._numbers)}"
        self._cards.append(f".model {model} sw(vt={(on_v + off_v) / 2} vh={(on_v - off_v) / 2} ron={ohms} roff=1e9)")
        self._add("s", a, b, *control, model, "off")

    def _impedance(self, a, b, ohms):
        if not ohms.imag:
            self._add("r", a, b, ohms.real)
            return
        middle = self._node() if ohms.real else a
        if ohms.real:
            self._add("r", a, middle, ohms.real)
        self._add("l", middle, b, ohms.imag / self._omega)

    def _rising_emf(self, node, peak_v, inception_rad):
        # The integral of a raised cosine, which leaves next to nothing in the network's slow modes.
        x = f"min(time/{self._rise_s},1)"
        rise = f"({x}-sin({2 * np.pi}*{x})/{2 * np.pi})"
        angle = inception_rad - self._omega * self._inception_s
        self._add("b", node, 0, f"v={peak_v}*{rise}*sin({self._omega}*time+({angle}))")

    def _close_at(self, after_s, a, b, ohms):
        clock, at_s = self._node(), self._inception_s + after_s
        self._add("v", clock, 0, f"pwl(0 0 {at_s} 0 {at_s + self._step_s} 1000)")
        self._switch(a, b, (clock, 0), 1, 0.5, ohms)

    def _close_fault(self, fault, nodes):
        phases = dict(zip("ABC", nodes, strict=True))
        if fault.type in ("AB", "BC", "CA"):
            pairs = [(phases[fault.type[0]], phases[fault.type[1]])]
        else:
            star = self._node() if fault.type == "ABC" else 0
            pairs = [(phases[name], star) for name in fault.type if name != "G"]
        for a, b in pairs:
            self._close_at(fault.after_s, a, b, max(fault.rf_ohm, 1e-4))


class Deck(Netlist):
    """The circuit in modes. A line that states no `segments` has `_SEGMENTS`."""

    def __init__(self, system, scenario, step_s, rise_s=0.1):
        super().__init__(system, scenario, step_s, rise_s)
        self._buses = {bus: self._modal() for bus in system.buses}
        self._ends = {(terminal.towards, terminal.bus): self._modal() for terminal in system.terminals}
        for terminal in system.terminals:
            inner = self._ends[terminal.towards, terminal.bus]
            self._saved += [f"v({node})" for node in self._buses[terminal.voltage_bus or terminal.bus]]
            self._saved += [f"i({self._add('v', self._buses[terminal.bus][m], inner[m], 0)})" for m in _MODES]
        for source in system.sources:
            self._source(source)
        for reactor in system.reactors:
            for m, node in enumerate(self._end(reactor.line, reactor.bus)):
                henries = reactor.henries + (3 * reactor.neutral_henries if m == _ZERO_MODE else 0)
                self._impedance(node, 0, complex(reactor.ohms, self._omega * henries))
        for load in system.loads:
            for node in self._end(load.line, load.bus):
                self._impedance(node, 0, load.kv**2 / complex(load.mw, -load.mvar))
        for line in system.lines:
            self._line(line)
        for bank in system.series_capacitors:
            for node in self._in_phases(*(self._end(bank.name, bus) for bus in bank.buses)):
                self._bank(bank, node)
        for fault in scenario.faults:
            if fault.bus:
                self._fault(fault, self._buses[fault.bus])

    def sampled(self, step_s):
        modal = super().sampled(step_s)
        return (_TO_PHASES @ modal.reshape(-1, 3, modal.shape[1])).reshape(modal.shape)

    def _modal(self):
        return [self._node() for _ in _MODES]

    def _end(self, part, bus):
        return self._ends.get((part, bus), self._buses[bus])

    def _source(self, source):
        z1, z0 = source.impedances
        lead_deg = self._scenario.angle_deg + source.angle_deg - self._system.sources[0].angle_deg
        emfs = _TO_MODES @ np.exp(1j * np.radians(lead_deg - 120 * np.arange(3))) * source.kv * 1e3 * np.sqrt(2 / 3)
        bus = self._buses[source.bus]
        self._impedance(0, bus[0], z0)
        for emf, node in zip(emfs[1:], bus[1:], strict=True):
            inner = self._node()
            self._rising_emf(inner, abs(emf), np.angle(emf))
            self._impedance(inner, node, z1)

    def _line(self, line):
        first = self._system.lines[0].name
        faults = [fault for fault in self._scenario.faults if not fault.bus and (fault.line or first) == line.name]
        points = {fault.at_km: self._modal() for fault in faults}
        points |= {0: self._end(line.name, line.buses[0]), line.length_km: self._end(line.name, line.buses[1])}
        for (start_km, start), (end_km, end) in itertools.pairwise(sorted(points.items())):
            for m in _MODES:
                ohms, farads = self._per_km(line, zero_mode=m == _ZERO_MODE)
                self._stretch(start[m], end[m], ohms, farads, end_km - start_km, line.segments or _SEGMENTS)
        for fault in faults:
            self._fault(fault, points[fault.at_km])

    def _per_km(self, line, zero_mode):
        """Ohms and farads. A tower's constants have checks of their own, so they are taken from the product."""
        if line.tower:
            zero, aerial = line.modes(self._system.frequency_hz)
            mode = zero if zero_mode else aerial
            return complex(mode.r_ohm_per_km, self._omega * mode.l_h_per_km), mode.c_f_per_km
        if zero_mode:
            return line.z0_ohm_per_km, line.c0_nf_per_km * 1e-9
        return line.z1_ohm_per_km, line.c1_nf_per_km * 1e-9

    def _stretch(self, start, end, ohm_per_km, f_per_km, length_km, segments):
        h_per_km = ohm_per_km.imag / self._omega
        travel_s = length_km * np.sqrt(h_per_km * f_per_km)
        segments = min(segments, max(_SEGMENTS, int(travel_s / _SHORTEST_SEGMENT_S)), int(travel_s / self._step_s) or 1)
        km = length_km / segments
        surge_ohm, delay_s = np.sqrt(h_per_km / f_per_km), km * np.sqrt(h_per_km * f_per_km)
        for k in range(segments):
            near, far = self._node(), self._node()
            self._add("r", start, near, ohm_per_km.real * km * (0.5 if k == 0 else 1))
            self._add("t", near, 0, far, 0, f"z0={surge_ohm} td={delay_s} rel=1e6 abs=1e15")
            start = far
        self._add("r", start, end, ohm_per_km.real * km / 2)

    def _in_phases(self, starts, ends):
        """Three nodes at the phase voltages between two sets of modal nodes, from which they draw their currents."""
        nodes = []
        for phase in range(3):
            below = 0
            for m in _MODES:
                above = self._node()
                self._add("e", above, below, starts[m], ends[m], _TO_PHASES[phase, m])
                below = above
            nodes.append(self._node())
            meter = self._add("v", below, nodes[-1], 0)
            for m in np.flatnonzero(np.abs(_TO_MODES[:, phase]) > 1e-9):
                self._add("f", starts[m], ends[m], meter, _TO_MODES[m, phase])
        return nodes

    def _fault(self, fault, modal):
        self._close_fault(fault, self._in_phases(modal, [0, 0, 0]))

    def _bank(self, bank, node):
        """One phase, with the current protection and the gap. The bypass only closes across a gap that has fired."""
        self._add("c", node, 0, bank.microfarads * 1e-6)
        if not bank.varistor:
            return
        curve = np.array([[0, 0], *(bank.varistor.curve or TABLE_A1)]) * [bank.varistor.base_kv * 1e3, 1e3]
        points = ",".join(map(str, np.vstack([-curve[:0:-1], curve]).ravel()))
        amps = f"pwl(v({node}),{points})"
        self._add("b", node, 0, f"i={amps}")
        if not (protection := bank.protection):
            return
        sensed, supply, timer, coil = (self._node() for _ in range(4))
        self._add("b", sensed, 0, f"v=abs({amps})")
        # A switch that never opens again charges a capacitor, which reaches 63 % as the gap is due.
        self._add("v", supply, 0, 1e6)
        self._switch(supply, timer, (sensed, 0), protection.current_ka * 1e3, -1e3, 1)
        self._add("c", timer, 0, protection.current_s + protection.gap_s)
        self._add("b", node, coil, f"i=v({node},{coil})*(1e-9+min(max(v({timer})-{1e6 * (1 - np.exp(-1))},0),1e3))")
        damping = protection.damping
        self._impedance(coil, 0, complex(damping.ohms, self._omega * damping.henries))
        # The spark gap strikes above its voltage and goes out at zero. It is a latch for each polarity, kept in a
        # capacitor, because a switch that controls itself stalls ngspice.
        for sign in "+-":
            latch, volts = self._node(), f"(0{sign}v({coil}))"
            strike = f"min(max(({volts}-{damping.sparkover_kv * 1e3})/100,0),1)"
            quench = f"min(max(-{volts}/100,0),1)"
            self._add("c", latch, 0, self._step_s)
            self._add("b", 0, latch, f"i={strike}*(1e4-v({latch}))-{quench}*v({latch})")
            self._add("b", coil, 0, f"i=v({coil})*(1e-4+v({latch})/1e4/{damping.parallel_ohms})")
