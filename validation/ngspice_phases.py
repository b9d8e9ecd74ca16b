"""A system as an ngspice deck of its physical circuit, wire by wire. It shares no equation with the product.

A line is a ladder of short pi sections with coupled inductors. A transformer is three single-phase units, each the
usual star of leakages between ideal transformers, and they are wired as `WIRING` says. Breakers only close.
"""

import itertools

import numpy as np

from validation.ngspice_grid import Netlist

# For each winding, where the coil on each limb starts and ends. These are read from the groups' phasor diagrams.
STAR, REVERSED_STAR, DELTA_AB, DELTA_AC = "an bn cn", "na nb nc", "ab bc ca", "ac ba cb"
WIRING = {
    "YNyn0": (STAR, STAR),
    "YNyn6": (STAR, REVERSED_STAR),
    "Yyn0": (STAR, STAR),
    "YNd1": (STAR, DELTA_AB),
    "YNd11": (STAR, DELTA_AC),
    "Yd5": (STAR, "ca ab bc"),
    "Dyn11": (DELTA_AB, STAR),
    "Dyn5": (DELTA_AB, REVERSED_STAR),
    "Dyn1": (DELTA_AB, "nb nc na"),
    "Dd0": (DELTA_AB, DELTA_AB),
    "YNyn0d1": (STAR, STAR, DELTA_AB),
    "YNd11d1": (STAR, DELTA_AC, DELTA_AB),
}
# Gives a node that only inductors reach a voltage.
_LEAK_OHM = 1e9
# A magnetising current is below the ampere to which the other decks are solved.
_OPTIONS_FOR_IRON = ".options abstol=1e-3 vntol=1 chgtol=1 trtol=1e6"


def _balanced(positive, zero):
    return positive * np.eye(3) + (zero - positive) / 3


class PhaseDeck(Netlist):
    """It starts from rest, as `Deck` does. No pi section is longer than `section_km`.

    `matrices` has the ohms and the farads per km of each untransposed line, by its name.
    """

    def __init__(self, system, scenario, step_s, rise_s=0.05, section_km=4, matrices=None):
        super().__init__(system, scenario, step_s, rise_s)
        if any(transformer.core for transformer in system.transformers):
            self.options = _OPTIONS_FOR_IRON
        self._section_km, self._matrices = section_km, matrices or {}
        self._buses = {bus: self._nodes(3) for bus in system.buses}
        self._ends = {(terminal.towards, terminal.bus): self._nodes(3) for terminal in system.terminals}
        for terminal in system.terminals:
            self._terminal(terminal)
        for source in system.sources:
            self._source(source)
        for branch in system.branches:
            ohms = _balanced(branch.z1_ohm, branch.z0_ohm or branch.z1_ohm)
            self._coupled(*(self._end(branch.name, bus) for bus in branch.buses), ohms)
        for capacitor in system.shunt_capacitors:
            for node in self._end(capacitor.line, capacitor.bus):
                self._add("c", node, 0, capacitor.microfarads * 1e-6)
        for load in system.loads:
            for node in self._end(load.line, load.bus):
                self._impedance(node, 0, load.kv**2 / complex(load.mw, -load.mvar))
        for transformer in system.transformers:
            self._transformer(transformer)
        for lines in system.corridors:
            self._ladder(lines)
        for fault in scenario.faults:
            if fault.bus:
                self._close_fault(fault, self._buses[fault.bus])

    def _nodes(self, count):
        return [self._node() for _ in range(count)]

    def _end(self, part, bus):
        return self._ends.get((part, bus), self._buses[bus])

    def _terminal(self, terminal):
        outer, inner = self._buses[terminal.bus], self._ends[terminal.towards, terminal.bus]
        self._saved += [f"v({node})" for node in self._buses.get(terminal.voltage_bus, inner)]
        for phase, bus_side, line_side in zip("ABC", outer, inner, strict=True):
            if terminal.name in self._scenario.open_at_start:
                [at_s] = [one.at_s for one in self._scenario.switching if phase in one.poles]
                contact = self._node()
                self._close_at(at_s, bus_side, contact, 1e-4)
                bus_side = contact
            self._saved.append(f"i({self._add('v', bus_side, line_side, 0)})")

    def _source(self, source):
        lead_deg = self._scenario.angle_deg + source.angle_deg - self._system.sources[0].angle_deg
        inner = self._nodes(3)
        for phase, node in enumerate(inner):
            self._rising_emf(node, source.kv * 1e3 * np.sqrt(2 / 3), np.radians(lead_deg - 120 * phase))
        self._coupled(inner, self._buses[source.bus], _balanced(*source.impedances))

    def _coupled(self, starts, ends, ohms):
        """Coupled inductors. A mutual resistance is the other wire's current, scaled, through this one's resistor."""
        count = len(starts)
        before, after = self._nodes(count), self._nodes(count)
        meters = [self._add("v", start, node, 0) for start, node in zip(starts, before, strict=True)]
        coils = [self._add("l", after[k], ends[k], ohms[k, k].imag / self._omega) for k in range(count)]
        for k in range(count):
            self._add("r", before[k], after[k], ohms[k, k].real)
        for k, j in itertools.permutations(range(count), 2):
            if ohms[k, j].real:
                self._add("f", after[k], before[k], meters[j], ohms[k, j].real / ohms[k, k].real)
            if k < j and ohms[k, j].imag:
                self._add("k", coils[k], coils[j], ohms[k, j].imag / np.sqrt(ohms[k, k].imag * ohms[j, j].imag))

    def _per_km(self, lines):
        """The series ohms, and the farads from each wire to each other, with those to ground on the diagonal."""
        count = 3 * len(lines)
        ohms, farads = np.zeros((count, count), complex), np.zeros((count, count))
        wires = {line.name: slice(3 * k, 3 * k + 3) for k, line in enumerate(lines)}
        for line in lines:
            own = wires[line.name]
            ohms[own, own], maxwell = self._matrices.get(line.name) or (
                _balanced(line.z1_ohm_per_km, line.z0_ohm_per_km),
                _balanced(line.c1_nf_per_km, line.c0_nf_per_km) * 1e-9,
            )
            farads[own, own] = np.diag(maxwell.sum(axis=1) + maxwell.diagonal()) - maxwell
        for coupling in self._system.couplings:
            for one, other in itertools.permutations(wires[name] for name in coupling.lines if name in wires):
                ohms[one, other] = coupling.z0m_ohm_per_km / 3
                farads[one, other] = coupling.c0m_nf_per_km * 1e-9 / 3
                farads[one, one] -= coupling.c0m_nf_per_km * 1e-9 * np.eye(3)
        return ohms, farads

    def _ladder(self, lines):
        names, length_km = [line.name for line in lines], lines[0].length_km
        first = self._system.lines[0].name
        faults = [one for one in self._scenario.faults if not one.bus and (one.line or first) in names]
        points = {fault.at_km: self._nodes(3 * len(lines)) for fault in faults}
        for at_km, end in ((0, 0), (length_km, 1)):
            points[at_km] = [node for line in lines for node in self._end(line.name, line.buses[end])]
        ohms, farads = self._per_km(lines)
        for (start_km, start), (end_km, end) in itertools.pairwise(sorted(points.items())):
            count = int(np.ceil((end_km - start_km) / self._section_km))
            km = (end_km - start_km) / count
            joints = [start, *(self._nodes(len(start)) for _ in range(count - 1)), end]
            for near, far in itertools.pairwise(joints):
                self._coupled(near, far, ohms * km)
            for nodes in joints:
                share = 0.5 if nodes in (start, end) else 1
                for k, j in zip(*np.nonzero(np.triu(farads)), strict=True):
                    self._add("c", nodes[k], 0 if k == j else nodes[j], farads[k, j] * km * share)
        for fault in faults:
            self._close_fault(fault, points[fault.at_km][3 * names.index(fault.line or first) :][:3])

    def _transformer(self, unit):
        """The leakages and the iron are referred to a coil of 1 kV, for a third of the rating."""
        ohms_per_pct = 3 / unit.mva / 100
        x12, x13, x23 = unit.x12_pct, unit.x13_pct, unit.x23_pct
        legs = [x12 / 2] * 2 if x13 is None else [(x12 + x13 - x23) / 2, (x12 + x23 - x13) / 2, (x13 + x23 - x12) / 2]
        star_points = self._nodes(3)
        for winding, wiring, leg_pct, earthed in zip(
            unit.windings, WIRING[unit.vector_group], legs, _earthed(unit.vector_group), strict=True
        ):
            nodes = self._end(unit.name, winding.bus) if winding.bus else self._nodes(3)
            nodes = dict(zip("abcn", [*nodes, self._node()], strict=True))
            if earthed:
                self._impedance(nodes["n"], 0, winding.neutral_ohm or 1e-6)
            elif not winding.bus:
                # As a buried winding is, at one corner.
                self._add("r", nodes["a"], 0, 1)
            for node in nodes.values():
                self._add("r", node, 0, _LEAK_OHM)
            turns = winding.kv / np.sqrt(3) if "n" in wiring else winding.kv
            referred = self._nodes(3)
            for (start, end), inside, star_point in zip(wiring.split(), referred, star_points, strict=True):
                coil, metered = self._nodes(2)
                self._add("r", nodes[start], coil, max(winding.r_pct, 1e-6) * ohms_per_pct * turns**2)
                meter = self._add("v", coil, metered, 0)
                self._add("e", metered, nodes[end], inside, 0, turns)
                self._add("f", 0, inside, meter, turns)
                self._impedance(inside, star_point, 1j * leg_pct * ohms_per_pct)
        if unit.core:
            residuals = self._scenario.residual_flux_pu.get(unit.name, [0, 0, 0])
            for node, residual_pu in zip(referred, residuals, strict=True):
                self._iron(node, unit.core, residual_pu, ohms_per_pct)

    def _iron(self, node, core, residual_pu, ohms_per_pct):
        """A capacitor integrates the voltage to the flux in per unit, from which a curve gives the current."""
        peak_v, flux = 1e3 * np.sqrt(2), self._node()
        peak_a = peak_v / (100 * ohms_per_pct)
        self._add("r", node, 0, 1e4 * ohms_per_pct / core.loss_pct)
        self._add("g", 0, flux, node, 0, 1 / peak_v)
        self._add("c", flux, 0, 1 / self._omega, f"ic={residual_pu}")
        self._add("r", flux, 0, _LEAK_OHM)
        points = []
        for flux_pu in (-10, -core.knee_pu, core.knee_pu, 10):
            below = np.clip(flux_pu, -core.knee_pu, core.knee_pu)
            amps_pu = (below - residual_pu) * core.magnetising_pct / 100 + (flux_pu - below) * 100 / core.saturated_pct
            points += [flux_pu, amps_pu * peak_a]
        self._add("b", node, 0, f"i=pwl(v({flux}),{','.join(map(str, points))})")


def _earthed(vector_group):
    """Whether each winding's letters end in N."""
    letters = vector_group.upper() + " "
    return [following == "N" for letter, following in itertools.pairwise(letters) if letter in "YD"]
