"""Gives a waveform the signal that the relay receives through its teleprotection channel."""

import math
from dataclasses import replace

from testset.errors import InputError
from testset.playback.framing import frame
from testset.relay.elements.teleprotection import Scheme
from testset.relay.logic.response import respond
from testset.relay.outputs import SEND
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.spans import shifted
from testset.signals.states import RATE_HZ
from testset.signals.waveform import PERMISSIVE, Waveform


def with_permissive(waveform: Waveform, settings: Settings, permissive_s: float) -> Waveform:
    """The channel's input comes on that long after the inception, and stays on."""
    _need_scheme(settings)
    on_s = max((waveform.inception_s or 0.0) + permissive_s, 0.0)
    if on_s >= waveform.duration_s:
        raise InputError(f"the permissive would come after the shot's end. {permissive_s:g} is in seconds.")
    return replace(waveform, logic={**waveform.logic, PERMISSIVE: ((on_s, math.inf),)})


def with_remote(
    local: Waveform, remote: Waveform, settings: Settings, profile: RelayProfile, channel_s: float
) -> Waveform:
    """A relay with the same settings sees `remote`, and what it sends arrives `channel_s` later.

    The two ends are lined up by their inceptions. No scheme here echoes what it receives, so each end can be worked
    out on its own.
    """
    _need_scheme(settings)
    if local.inception_s is None or remote.inception_s is None:
        raise InputError("the two ends are lined up by their faults, and one has none. Check both records.")
    far = frame(remote, RATE_HZ)
    sent = respond(far.waveform, settings, profile).outputs[SEND]
    received = shifted(sent, local.inception_s - far.zero_s + channel_s)
    return replace(local, logic={**local.logic, PERMISSIVE: received})


def _need_scheme(settings: Settings) -> None:
    if settings.one(Scheme) is None:
        raise InputError("the channel is used, but the settings have no scheme. Add a [pott] table, or another.")
