"""Fits a shot to the channels that a bench is wired for."""

from collections.abc import Collection, Iterable, Sequence

from testset.errors import InputError
from testset.signals.waveform import Waveform


def live_beyond(waveform: Waveform, channels: Collection[str]) -> list[str]:
    """The waveform's channels that carry a signal and are not among `channels`."""
    if set(waveform.channels) <= set(channels):
        return []  # without a look at the samples, which takes time in a long shot
    return [name for name in waveform.live_channels if name not in channels]


def require_outputs(needed: Iterable[str], outputs: Sequence[str], bench: str = "the bench") -> None:
    """Refuse a shot that needs any channel but `outputs`. `bench` is what the message calls the bench."""
    missing = [name for name in needed if name not in outputs]
    if missing:
        raise InputError(
            f"it needs {', '.join(missing)}, and {bench} has outputs only for {', '.join(outputs)}. "
            "Use a bench that is wired for them all, or leave this shot out."
        )


def on_outputs(waveform: Waveform, outputs: Sequence[str]) -> Waveform:
    """The waveform with a row for each of `outputs`, which is zero where the shot does not name it.

    Raises `InputError` if that would leave a signal out.
    """
    require_outputs(live_beyond(waveform, outputs), outputs)
    return waveform.on_channels(outputs)
