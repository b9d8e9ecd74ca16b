"""Bode plots of a converter's two output filters."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MultipleLocator

from testset.converter.circuits import lc_demand, lcl_demand
from testset.converter.profile import ConverterProfile
from testset.signals.arrays import Complexes, Floats


def bode_figure(profile: ConverterProfile, fundamental_hz: float) -> Figure:
    """Gain above phase; the voltage leg's filter on the left and the current leg's on the right."""
    sweep_hz = np.geomspace(fundamental_hz / 6, 10 * profile.carrier_hz, 2000)
    marks_hz = np.array([fundamental_hz, profile.carrier_hz])
    frequency_hz = np.union1d(sweep_hz, marks_hz)
    marks = np.searchsorted(frequency_hz, marks_hz).tolist()
    voltage, current = profile.voltage, profile.current
    leg_v, inductor_a = lc_demand(current, frequency_hz)

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    lcl, lc = figure.subplots(2, 2, sharex=True).T
    lcl[0].set_title(f"Voltage leg: LCL filter into {voltage.burden_ohm:g} Ω")
    lc[0].set_title(f"Current leg: LC filter into {current.burden_ohm:g} Ω")
    for (gain, phase), label, response in (
        (lcl, "Burden voltage / leg voltage", 1 / lcl_demand(voltage, frequency_hz)[0]),
        (lc, "Burden voltage / leg voltage", current.burden_ohm / leg_v),
        # The comparator sets the inductor's current, so this is the response that playback undoes.
        (lc, "Burden current / inductor current", 1 / inductor_a),
    ):
        _draw(gain, phase, label, frequency_hz, response, marks)
    for gain, phase in (lcl, lc):
        _dress(gain, phase, frequency_hz)
    return figure


def bode_png(profile: ConverterProfile, fundamental_hz: float) -> bytes:
    picture = io.BytesIO()
    bode_figure(profile, fundamental_hz).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _draw(gain: Axes, phase: Axes, label: str, frequency_hz: Floats, response: Complexes, marks: list[int]) -> None:
    """One response, with a dot and a reading at the fundamental and at the carrier."""
    gain_db, phase_deg = 20 * np.log10(np.abs(response)), np.degrees(np.unwrap(np.angle(response)))
    fundamental, carrier = marks
    gain_label = f"{label}: {gain_db[carrier]:.1f} dB at {frequency_hz[carrier] / 1e3:g} kHz"
    phase_label = f"{phase_deg[fundamental]:.2f}° at {frequency_hz[fundamental]:g} Hz"
    for axes, values, text, mark in (
        (gain, gain_db, gain_label, carrier),
        (phase, phase_deg, phase_label, fundamental),
    ):
        axes.semilogx(frequency_hz, values, "o-", markevery=[mark], markersize=5, label=text.replace("-", "−"))


def _dress(gain: Axes, phase: Axes, frequency_hz: Floats) -> None:
    gain.set_ylabel("Gain (dB)")
    phase.set(xlabel="Frequency", ylabel="Phase (°)", xlim=(frequency_hz[0], frequency_hz[-1]))
    phase.xaxis.set_major_formatter(EngFormatter("Hz"))
    phase.yaxis.set_major_locator(MultipleLocator(30))
    for axes in (gain, phase):
        axes.grid(which="major", color="0.8")
        axes.grid(which="minor", color="0.94")
        axes.legend(loc="lower left", fontsize="small")
