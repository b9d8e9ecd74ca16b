"""Invented systems for the checks of transformers, branches, bus capacitors and coupled lines."""

import numpy as np

from testset.files.toml import validate
from testset.grid.simulate import simulate
from testset.grid.system import System
from validation.grid_cases import channels, differences_pct, scenario
from validation.ngspice_phases import PhaseDeck

CORE = {"knee_pu": 1.2, "saturated_pct": 20, "magnetising_pct": 0.5, "loss_pct": 0.1}
SOURCE = {"bus": "H", "kv": 230, "z1_ohm": "2+25j", "z0_ohm": "5+40j"}
LOAD = {"bus": "L", "kv": 69, "mw": 40, "mvar": 15}
CIRCUIT = {"z1_ohm_per_km": "0.05+0.48j", "z0_ohm_per_km": "0.35+1.45j", "c1_nf_per_km": 9.2, "c0_nf_per_km": 6.2}
COUPLING = {"lines": ["one", "two"], "z0m_ohm_per_km": "0.3+0.85j", "c0m_nf_per_km": 1.9}
TOWER = {
    "earth_ohm_m": 100,
    "conductor": {"radius_mm": 12, "dc_ohm_per_km": 0.09},
    "phases": [{"x_m": -8, "height_m": 18}, {"x_m": 0, "height_m": 18}, {"x_m": 8, "height_m": 18}],
}
PREFAULT_S = 0.005


def terminal(name, bus, towards):
    return {"name": name, "bus": bus, "towards": towards, "ct_ratio": 100, "vt_ratio": 2000}


def build(**tables):
    return validate(System, {"frequency_hz": 60, **tables}, "the test")


def transformer(vector_group, high=None, low=None, **keys):
    """230/69 kV. A third winding is buried, and the star of its leakages has a negative leg."""
    windings = [
        {"bus": "H", "kv": 230, "r_pct": 0.25, **(high or {})},
        {"bus": "L", "kv": 69, "r_pct": 0.25, **(low or {})},
    ]
    if sum(letter in "YDZ" for letter in vector_group.upper()) == 3:
        windings.append({"kv": 13.8, "r_pct": 0.4})
        keys = {"x13_pct": 36, "x23_pct": 22, **keys}
    return {"name": "T", "vector_group": vector_group, "mva": 100, "windings": windings, "x12_pct": 12, **keys}


def substation(unit, **tables):
    """A source, the transformer and a load, with a terminal on each side."""
    terminals = [terminal("local", "H", "T"), terminal("low", "L", "T")]
    return build(**{"sources": [SOURCE], "transformers": [unit], "loads": [LOAD], "terminals": terminals, **tables})


def unloaded(vector_group, **keys):
    """A source and a transformer with a core, whose other windings are open."""
    unit = transformer(vector_group, low={"bus": None}, **{"core": CORE, **keys})
    return build(sources=[SOURCE], transformers=[unit], terminals=[terminal("local", "H", "T")])


def energising(residual_flux_pu=(0.7, -0.2, -0.5), delays_s=(0, 0, 0), angle_deg=0):
    """The keys of a scenario in which each pole of `local` closes after its delay."""
    closings = [
        {"terminal": "local", "action": "close", "at_s": at_s, "poles": pole}
        for pole, at_s in zip("ABC", delays_s, strict=True)
    ]
    residual = {"T": list(residual_flux_pu)}
    return {"open_at_start": ["local"], "switching": closings, "residual_flux_pu": residual, "angle_deg": angle_deg}


def feeder():
    """A source, a branch with coupled phases, a bus capacitor and a load."""
    return build(
        sources=[SOURCE],
        branches=[{"name": "B", "buses": ["H", "L"], "z1_ohm": "4+30j", "z0_ohm": "25+95j"}],
        shunt_capacitors=[{"bus": "L", "microfarads": 2.5}],
        loads=[{**LOAD, "kv": 230}],
        terminals=[terminal("local", "H", "B")],
    )


def between_sources(lines, length_km, **tables):
    """Lines side by side, by name and data, with a terminal at the first bus of each."""
    names = ["local", "second", "third"]
    return build(
        sources=[SOURCE, {**SOURCE, "bus": "R", "angle_deg": -12}],
        lines=[{"name": name, "buses": ["H", "R"], "length_km": length_km, **data} for name, data in lines.items()],
        terminals=[terminal(end, "H", name) for end, name in zip(names, lines, strict=False)],
        **tables,
    )


def double_circuit(length_km, **tables):
    return between_sources({"one": CIRCUIT, "two": CIRCUIT}, length_km, **{"couplings": [COUPLING], **tables})


def untransposed(length_km, transposed=False):
    return between_sources({"one": {"tower": TOWER, "transposed": transposed}}, length_km)


def opendss_matrices(tower):
    """The ohms and the farads per km that OpenDSS finds for a tower of solid single wires with no ground wire."""
    import opendssdirect as dss

    radius_mm, ohms = tower["conductor"]["radius_mm"], tower["conductor"]["dc_ohm_per_km"]
    wires = (f"cond={k} wire=w x={at['x_m']} h={at['height_m']} units=m" for k, at in enumerate(tower["phases"], 1))
    dss.Commands(
        f"""clear
        new circuit.tower
        set earthmodel=deri
        new wiredata.w radius={radius_mm} gmrac={radius_mm * np.exp(-0.25)} radunits=mm gmrunits=mm rdc={ohms} runits=km
        new linegeometry.g nconds=3 nphases=3 {" ".join(wires)}
        new line.l bus1=sourcebus bus2=far geometry=g length=1 units=km rho={tower["earth_ohm_m"]}
        solve"""
    )
    dss.Lines.Name("l")
    r, x, c = (np.reshape(rows, (3, 3)) for rows in (dss.Lines.RMatrix(), dss.Lines.XMatrix(), dss.Lines.CMatrix()))
    return r + 1j * x, c * 1e-9


def against_ngspice_pct(network, *faults, deck=None, **keys):
    """The worst channel's difference. `deck` has `PhaseDeck`'s options."""
    return each_against_ngspice_pct([network], faults, deck or {}, keys)[0]


def each_against_ngspice_pct(networks, faults, deck, keys):
    """The same for several systems, all against the deck of the first."""
    case, step_s = scenario(*faults, prefault_s=PREFAULT_S, **keys), networks[0].step_s
    theirs = PhaseDeck(networks[0], case, **{"step_s": step_s, **deck}).sampled(step_s)
    return [differences_pct(channels(simulate(one, case)), theirs, 1 / step_s, PREFAULT_S).max() for one in networks]
