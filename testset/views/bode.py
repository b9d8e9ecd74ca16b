"""Bode plots of a converter's two output filters."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MultipleLocator

from testset.converter.circuits import lc_demand, lcl_demand
from testset.converter.profile import ConverterProfile
from testset.signals.arrays import Complexes, Floats


@dataclass(frozen=True)
class _Plot:
    """One filter's two panels, and the frequencies that they show."""

    gain: Axes
    phase: Axes
    frequency_hz: Floats
    fundamental_hz: float
    carrier_hz: float


def bode_figure(profile: ConverterProfile, fundamental_hz: float) -> Figure:
    """Draw each filter's gain above its phase: the voltage leg's on the left, and the current leg's on the right."""
    sweep_hz = np.geomspace(fundamental_hz / 6, 10 * profile.carrier_hz, 2000)
    frequency_hz = np.union1d(sweep_hz, [fundamental_hz, profile.carrier_hz])
    voltage, current = profile.voltage, profile.current
    # What each filter needs, for one volt or one ampere at the burden.
    voltage_leg_v = lcl_demand(voltage, frequency_hz)[0]
    current_leg_v, inductor_a = lc_demand(current, frequency_hz)

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    (lcl_gain, lc_gain), (lcl_phase, lc_phase) = figure.subplots(2, 2, sharex=True)
    lcl = _Plot(lcl_gain, lcl_phase, frequency_hz, fundamental_hz, profile.carrier_hz)
    lc = _Plot(lc_gain, lc_phase, frequency_hz, fundamental_hz, profile.carrier_hz)
    _draw(lcl, "Burden voltage / leg voltage", 1 / voltage_leg_v)
    _draw(lc, "Burden voltage / leg voltage", current.burden_ohm / current_leg_v)
    # The comparator sets the inductor's current, so this is the response that playback undoes.
    _draw(lc, "Burden current / inductor current", 1 / inductor_a)
    _label(lcl, f"Voltage leg: LCL filter into {voltage.burden_ohm:g} Ω")
    _label(lc, f"Current leg: LC filter into {current.burden_ohm:g} Ω")
    return figure


def bode_png(profile: ConverterProfile, fundamental_hz: float) -> bytes:
    """`bode_figure` as a PNG."""
    picture = io.BytesIO()
    bode_figure(profile, fundamental_hz).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _draw(plot: _Plot, label: str, response: Complexes) -> None:
    """One response, with a dot and a reading of its gain at the carrier and of its phase at the fundamental."""
    gain_db = 20 * np.log10(np.abs(response))
    phase_deg = np.degrees(np.unwrap(np.angle(response)))
    fundamental, carrier = np.searchsorted(plot.frequency_hz, [plot.fundamental_hz, plot.carrier_hz]).tolist()
    gain_label = f"{label}: {gain_db[carrier]:.1f} dB at {plot.carrier_hz / 1e3:g} kHz"
    phase_label = f"{phase_deg[fundamental]:.2f}° at {plot.fundamental_hz:g} Hz"
    for axes, values, text, mark in (
        (plot.gain, gain_db, gain_label, carrier),
        (plot.phase, phase_deg, phase_label, fundamental),
    ):
        axes.semilogx(plot.frequency_hz, values, "o-", markevery=[mark], markersize=5, label=text.replace("-", "−"))


def _label(plot: _Plot, title: str) -> None:
    gain, phase = plot.gain, plot.phase
    gain.set_title(title)
    gain.set_ylabel("Gain (dB)")
    phase.set(xlabel="Frequency", ylabel="Phase (°)", xlim=(plot.frequency_hz[0], plot.frequency_hz[-1]))
    phase.xaxis.set_major_formatter(EngFormatter("Hz"))
    phase.yaxis.set_major_locator(MultipleLocator(30))
    for axes in (gain, phase):
        axes.grid(which="major", color="0.8")
        axes.grid(which="minor", color="0.94")
        axes.legend(loc="lower left", fontsize="small")
