"""Saves the reference relay's account of a record: its elements as COMTRADE, and a picture."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from testset.analysis.relay_event import RelayEvent
from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.files.stamps import now
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from testset.report.plots import drawing
from testset.signals.spans import shifted

_MOST_ROWS = 12


def save_account(account: RelayEvent, folder: Path, overwrite: bool) -> dict[str, Path]:
    paths = {"elements": folder / "elements.cfg", "plot": folder / "elements.png"}
    for path in (*paths.values(), folder / "elements.dat"):
        if path.exists() and (not overwrite or any(map(path.samefile, account.record.files))):
            raise InputError(
                f"{path} already exists. Give --out another folder{'' if overwrite else ', or add --overwrite'}."
            )
    source, settings = account.source, account.run.settings
    zero_s = account.run.shot.zero_s - account.run.shot.source_start_s
    changing = {name for _, name, _ in account.changes(account.recorded)}
    signals = account.ours | {f"recorded {name}": spans for name, spans in account.recorded.items() if name in changing}
    record = from_waveform(
        replace(source.waveform, logic={}),
        {name: shifted(spans, zero_s) for name, spans in signals.items()},
        station=account.record.files[0].stem,
        start=now().replace(tzinfo=None),
        ct_ratio=settings.ct_ratio,
        vt_ratio=settings.vt_ratio,
    )
    write_comtrade(record, paths["elements"])
    try:
        write_atomic(paths["plot"], _picture(account, zero_s))
    except OSError as error:
        raise InputError(f"{paths['plot']}: cannot be written ({error.strerror}). Choose another folder.") from None
    return paths


def _picture(account: RelayEvent, zero_s: float) -> bytes:
    waveform, expected = account.source.waveform, account.run
    ours = list(dict.fromkeys([*expected.outputs, *(name for _, name, _ in account.changes(account.ours))]))
    matched = [name for names in account.counterparts.values() for name in names if account.recorded[name]]
    theirs = list(dict.fromkeys([*matched, *(name for _, name, _ in account.changes(account.recorded))]))
    rows = [(name, account.ours[name], drawing.GREY) for name in ours[:_MOST_ROWS]]
    rows += [(f"recorded {name}", account.recorded[name], drawing.INK) for name in theirs[:_MOST_ROWS]]
    window_s = max(-zero_s, -0.05), min(waveform.duration_s - zero_s, (expected.trip_time_s or 0) + 0.6)
    with drawing.style():
        figure = Figure(figsize=(12, 7.5), layout="constrained")
        axes = figure.subplot_mosaic("vp;ip;tp", width_ratios=(2, 1), height_ratios=(1, 1, 2))
        times_s = waveform.times_s - zero_s
        shown = np.flatnonzero((times_s >= window_s[0]) & (times_s <= window_s[1]))
        drawing.waveforms(
            axes["v"], axes["i"], times_s[shown], {name: waveform.row(name)[shown] for name in waveform.channels}
        )
        drawing.timeline(axes["t"], rows, longest=24)
        for name in "vit":
            axes[name].set_xlim(window_s[0] * 1e3, window_s[1] * 1e3)
        trip = expected.trip.loop if expected.trip else None, expected.trip_time_s
        drawing.plane(axes["p"], account.run.settings, 0.0, expected.trajectory, trip)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=120)
    return image.getvalue()
