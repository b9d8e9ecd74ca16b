"""Why a relay did what it did."""

import re
from collections.abc import Mapping

import numpy as np

from testset.relay.logic.response import Response
from testset.relay.measurement.quantities import Measurements
from testset.relay.measurement.selection import LOOPS
from testset.relay.settings import TRIP, Settings, Zone
from testset.relay.zones import OUTSIDE
from testset.signals.arrays import Bools
from testset.signals.spans import Spans, spans_of


def timeline(response: Response, rate_hz: float) -> dict[str, Spans]:
    """The relay's outputs, and then the flags inside it."""
    return dict(response.outputs) | {name: spans_of(mask, rate_hz) for name, mask in response.elements.items()}


def why_not(seen: Measurements, response: Response, zone: Zone, during: Bools) -> str | None:
    """Why a zone did not trip in the passes marked `during`, or None if it did."""
    if response.elements.get(f"{zone.name} trip", ~during)[during].any():
        return None
    state = response.zones[zone.name]
    if held := spans_of(state.picked_up & during, seen.phasors.rate_hz):
        longest = f"it was picked up for {max(off - on for on, off in held) * 1e3:.1f} ms"
        return (
            f"{longest}, short of its {zone.delay_s * 1e3:g} ms" if zone.trips else f"{longest}, but is not set to trip"
        )
    # A loop that carries next to nothing has no impedance to speak of, and is no reason.
    amps = np.abs(seen.amps) * during
    passing = during & (amps >= 0.25 * amps.max())
    for reason, gate in state.gates.items():
        passing = passing & gate
        if not passing.any():
            return reason + (_at_peak(seen, during) if reason == OUTSIDE else "")
    return "the impedance was inside it too briefly"


def _at_peak(seen: Measurements, during: Bools) -> str:
    """The selected loop's impedance while its current was near its largest."""
    amps = np.abs(seen.amps) * (seen.released & during)
    if not amps.any():
        return ""
    loop = int(amps.max(axis=1).argmax())
    heavy = amps[loop] >= 0.8 * amps[loop].max()
    ohms = seen.volts[loop, heavy] / seen.amps[loop, heavy]
    typical = complex(np.median(ohms.real), np.median(ohms.imag))
    return f" (loop {LOOPS[loop]} measured {abs(typical):.3g} Ω at {np.angle(typical, deg=True):.0f}°)"


def counterparts(recorded: Mapping[str, Spans], settings: Settings) -> dict[str, list[str]]:
    """For our trip and each zone, the recorded channels whose usual names say that they mean the same."""
    patterns = {TRIP: r"(GEN(ERAL)?\W*)?TR(I)?P"}
    for zone in settings.zones:
        number = re.fullmatch(r"\D*(\d+)", zone.name)
        usual = rf"|(Z|M|ZM|ZONE|21)[ _-]?{number[1]}([GP]|\W*(PKP|PICKUP|START))?" if number else ""
        patterns[zone.name] = re.escape(zone.name) + usual
    return {
        ours: [name for name in recorded if re.fullmatch(pattern, name.strip(), re.IGNORECASE)]
        for ours, pattern in patterns.items()
    }
