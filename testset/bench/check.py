"""Checks a bench's wiring and contacts at low level, before it is trusted with a plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from testset.bench.probe import Probe, prepare_probe, tone
from testset.bench.session import Session
from testset.grid.radial import LineFault, line_fault
from testset.playback.limits import Limits
from testset.relay.settings import TRIP, Settings
from testset.signals.arrays import Complexes
from testset.signals.channels import THREE_PHASE
from testset.signals.faults import FaultType
from testset.signals.phasors import BALANCED
from testset.signals.states import State, at_inception, play_states
from testset.signals.waveform import Waveform

_FAULTS: tuple[FaultType, ...] = ("AG", "BG", "CG")
_STEP_CYCLES = 8
_MEASURED_CYCLES = 6


@dataclass(frozen=True)
class Finding:
    name: str
    result: Literal["pass", "fail", "unknown"]
    detail: str


def check_bench(bench: Session, settings: Settings) -> list[Finding]:
    """Play each channel alone, and then a close fault on each phase, which the relay with `settings` must trip."""
    volts, amps = _levels(bench.files.config.value.limits)
    levels = np.repeat([volts, amps], 3)
    step_s = _STEP_CYCLES / settings.frequency_hz
    states = [State(row + 0j, step_s) for row in np.vstack([np.zeros(len(THREE_PHASE)), np.diag(levels)])]
    alone = prepare_probe(bench, play_states(states, settings.frequency_hz, None, 0))
    faults = [prepare_probe(bench, _close_fault(kind, settings, volts, amps)) for kind in _FAULTS]
    bench.arm([probe.demand for probe in (alone, *faults)])

    findings = [Finding("identity", "pass", "; ".join(bench.devices))]
    bench.operator.progress("Playing each channel alone", 0, 2)
    measured = alone.play(bench).measured
    if measured is None:
        detail = "the bench has no read-back. Compare the relay's metering with a steady shot"
        findings += [Finding(name, "unknown", detail) for name in ("wiring", "polarity", "phase order", "level")]
    else:
        cycle_s = 1 / settings.frequency_hz
        read = [
            tone(alone.shot, measured, settings.frequency_hz, step * step_s + cycle_s, _MEASURED_CYCLES * cycle_s)
            for step in range(1, len(states))
        ]
        findings += _wiring(np.array(read).T / at_inception(levels + 0j, 0)[:, None])
    bench.operator.progress("Tripping the relay", 1, 2)
    return [*findings, _contacts(bench, faults)]


def _levels(limits: Limits) -> tuple[float, float]:
    """RMS volts and amperes: too little to harm a miswired input, yet enough for a relay's fault detectors."""
    return min(20.0, 0.1 * limits.voltage_peak_v), min(2.0, 0.1 * limits.current_peak_a)


def _close_fault(kind: FaultType, settings: Settings, volts: float, amps: float) -> Waveform:
    line, zone = settings.line, min(settings.zones, key=lambda zone: zone.delay_s)
    place = min(0.4 * zone.reach_ohm / abs(line.z1_ohm), 1.0)
    sir = min(max(volts / amps / abs(line.z1_ohm * (1 + line.k0)) - place, 0.2), 1000)
    fault = LineFault(type=kind, at_pct=100 * place, sir=sir, source_v=volts, duration_s=min(zone.delay_s + 0.15, 10))
    return line_fault(fault, line.z1_ohm, line.z0_ohm, settings.frequency_hz)


def _wiring(gains: Complexes) -> Iterator[Finding]:
    """`gains[terminal, output]` is what a terminal read while that output played alone."""
    sizes = np.abs(gains)
    source = sizes.argmax(axis=1)
    own = gains[np.arange(len(THREE_PHASE)), source]
    wiring, polarity, level = [], [], []
    for terminal, name in enumerate(THREE_PHASE):
        fed_by = [THREE_PHASE[output] for output in np.flatnonzero(sizes[terminal] > 0.2)]
        if fed_by != [name]:
            wiring.append(f"{name} is fed by {' and '.join(fed_by) or 'nothing'}")
        if fed_by and own[terminal].real < 0:
            polarity.append(f"{name} is reversed")
        if fed_by and abs(abs(own[terminal]) - 1) > 0.25:
            level.append(f"{name} reads {abs(own[terminal]):.2f} of what was played")
    # What the terminals would see of a positive-sequence set.
    seen = (gains @ np.tile(BALANCED, 2)).reshape(2, 3)
    order = [
        f"the {kind} do not turn A, B, C"
        for kind, phases in zip(("voltages", "currents"), seen, strict=True)
        if abs(phases @ BALANCED.conj()) <= abs(phases @ BALANCED) + 0.1
    ]
    for name, faults, well in (
        ("wiring", wiring, "each output reaches its own terminal and no other"),
        ("polarity", polarity, "no channel is reversed"),
        ("phase order", order, "A, B, C"),
        ("level", level, f"the worst channel is {np.abs(np.abs(own) - 1).max() * 100:.1f} % off"),
    ):
        yield Finding(name, "fail" if faults else "pass", "; ".join(faults) or well)


def _contacts(bench: Session, faults: list[Probe]) -> Finding:
    wrong, seen = [], set[str]()
    for kind, probe in zip(_FAULTS, faults, strict=True):
        clean = bench.files.config.value.contacts.clean
        closures = {name: spans for name, raw in probe.play(bench).contacts.items() if (spans := clean(raw))}
        seen |= closures.keys()
        if TRIP not in closures:
            wrong.append(f"{TRIP} stayed open for a close {kind} fault")
        wrong += [
            f"{name} closed before the {kind} fault" for name in closures if closures[name][0][0] < probe.shot.zero_s
        ]
    if wrong:
        return Finding("contacts", "fail", f"{'; '.join(wrong)}. Check the wiring, and give the relay's --settings")
    return Finding("contacts", "pass", f"{', '.join(sorted(seen))} closed for close faults, and not before them")
