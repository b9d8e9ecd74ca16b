"""A fault's Bewley lattice, drawn to the time scale of the waves that each end recorded."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testset.location.case import Case, UnsupportedError
from testset.location.line import LineConstants
from testset.location.waves.directions import Waves, inductive, measured
from testset.location.waves.front import find_front
from testset.location.waves.lattice import Arrival, lattice
from testset.location.waves.modes import travel_s
from testset.report.plots.drawing import GREY, INK, PHASES, style

_CROSSINGS = 3.2
_NAMES = ("Local", "Remote")


def lattice_png(case: Case, distance_km: float) -> bytes:
    """Raises `UnsupportedError` if the records show no waves, or the place is off the line."""
    with style():
        image = io.BytesIO()
        draw(case, distance_km).savefig(image, format="png", dpi=130, metadata={"Software": None})
    return image.getvalue()


def draw(case: Case, distance_km: float) -> Figure:
    """Each record is placed by its own first front, so the clocks need not agree. The later fronts test the place."""
    line = case.line
    if len(case.ends) > 2 or not 0 <= distance_km <= line.length_km:
        raise UnsupportedError("a lattice needs a place on a two-terminal line")
    until_s = _CROSSINGS * travel_s(line)
    fronts = [find_front(line, end, until_s) for end in case.ends]
    # The terminals and the fault are unknown. These coefficients only fade the later paths.
    arrivals = lattice(line, distance_km, until_s, at_ends=(0.9, 0.9), at_fault=-0.7, least=0.06)

    figure = Figure(figsize=(9, 3.9 + 1.7 * len(fronts)), layout="constrained")
    panels = figure.subplots(1 + len(fronts), sharex=True, height_ratios=[1, 2, 1][: 1 + len(fronts)])
    _paths(panels[1], line, distance_km, arrivals)
    for end, front in enumerate(fronts):
        first_s = (distance_km, line.length_km - distance_km)[end] / line.aerial_km_per_s
        here = [arrival for arrival in arrivals if arrival.end == end]
        _waves(panels[2 * end], _NAMES[end], inductive(front) or measured(front), first_s, here)
    panels[0].set_title(f"Fault at {distance_km:.2f} km, with waves at {line.aerial_km_per_s:,.0f} km/s", loc="left")
    panels[0].legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    panels[-1].set(xlabel="Time from inception (ms)", xlim=(-0.03e3 * until_s, 1e3 * until_s))
    return figure


def _paths(axes: Axes, line: LineConstants, distance_km: float, arrivals: list[Arrival]) -> None:
    for arrival in arrivals:
        times_ms = 1e3 * np.array([arrival.left_s, arrival.time_s, 2 * arrival.time_s - arrival.left_s])
        places_km = [distance_km, arrival.end * line.length_km, distance_km]
        size = min(abs(arrival.size), 1)
        axes.plot(times_ms, places_km, color=INK, lw=0.4 + 1.2 * size, alpha=0.3 + 0.7 * size)
    axes.axhline(distance_km, color=PHASES[1], lw=1, ls="--")
    axes.set(ylim=(line.length_km, 0), ylabel="Distance from the local end (km)")
    axes.grid(visible=False)


def _waves(axes: Axes, name: str, waves: Waves, first_s: float, arrivals: list[Arrival]) -> None:
    """In the aerial mode that holds the first front. Its first disturbed sample is half a step late on average."""
    first = int(waves.times_s.searchsorted(0.0))
    early = waves.incident[:, first : first + 3]
    direction = early @ np.hypot(*early)
    incident_kv = direction @ waves.incident / (np.hypot(*direction) * np.sign(direction @ early[:, -1]) or 1) / 1e3
    times_ms = 1e3 * (waves.times_s + first_s + waves.step_s / 2)
    marks_ms = [1e3 * arrival.time_s for arrival in arrivals]
    axes.vlines(marks_ms, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, lw=0.6, label="Lattice's arrivals")
    axes.plot(times_ms, incident_kv, color=PHASES[0], lw=1, label="Incident wave")
    middles_ms = (times_ms[1:] + times_ms[:-1]) / 2
    axes.plot(middles_ms, np.diff(incident_kv), color=PHASES[1], lw=0.8, label="Its change in a sample")
    axes.set_ylabel(f"{name} (kV)")
    axes.grid(visible=False)
