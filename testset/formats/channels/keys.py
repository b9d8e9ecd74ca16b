"""The keys of a channel map.

| Key                 | Names                                                            |
| VA to IC            | The usual six channels, the only ones that are found unasked     |
| VAB, VBC, VCA       | Line-to-line voltages, from which the phase voltages are derived |
| V0, 3V0             | The zero sequence, which that derivation needs                   |
| T, DECIMAL, ...     | What a file leaves open; see `hints.py`                          |
| VS, IA2, IPOL, ...  | A further channel: any other name that a waveform's may have     |
"""

from collections.abc import Iterable

from testset.arguments import argument
from testset.errors import InputError
from testset.formats.channels.hints import READER_KEYS
from testset.signals.channels import MAX_CHANNELS, THREE_PHASE, is_channel_name

LINE_TO_LINE = ("VAB", "VBC", "VCA")
RESIDUALS = {"V0": 3.0, "3V0": 1.0}
"""Each with its factor to the sum of the phase voltages."""
FIXED_KEYS = (*THREE_PHASE, *LINE_TO_LINE, *RESIDUALS, *READER_KEYS)


def further_channels(keys: Iterable[str]) -> tuple[str, ...]:
    """Those of `keys`, which are in capitals, that name a channel beyond the usual six."""
    return tuple(key for key in keys if is_channel_name(key) and key not in FIXED_KEYS)


def check_keys(typed_keys: Iterable[str], allowed: tuple[str, ...]) -> None:
    """Refuse a key that is given twice, or that is neither one of `allowed` nor a further channel."""
    keys: list[str] = []
    for typed in typed_keys:
        key = typed.strip().upper()
        if key in keys:
            raise InputError(f"{argument('map')} sets {typed!r}. Set each of {', '.join(allowed)} once at most.")
        if key not in allowed and not further_channels([key]):
            raise InputError(
                f"{argument('map')} sets {key!r}. Set each of {', '.join(allowed)} once at most. "
                "A further channel's name is V or I and up to 7 letters or digits, such as VS or IA2."
            )
        keys.append(key)
    most = MAX_CHANNELS - len(THREE_PHASE)
    if len(further_channels(keys)) > most:
        raise InputError(f"{argument('map')} may name {most} further channels at most. Leave some out.")


def further_channel_warnings(keys: Iterable[str]) -> list[str]:
    """A warning for each further channel among `keys`, since a mistyped VA to IC looks just like one."""
    return [
        f"{key} is not one of VA to IC, and was taken as a further channel. If it is mistyped, correct "
        f"{argument('map')}."
        for key in further_channels(keys)
    ]
