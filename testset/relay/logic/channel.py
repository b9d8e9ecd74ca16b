"""Two relays at the ends of a line, joined by a channel."""

from dataclasses import replace

from testset.relay.logic.response import respond
from testset.relay.profile import RelayProfile
from testset.relay.settings import SEND, Settings
from testset.signals.spans import shifted
from testset.signals.waveform import PERMISSIVE, Waveform


def receiving(local: Waveform, remote: Waveform, settings: Settings, profile: RelayProfile, delay_s: float) -> Waveform:
    """`local`, with what a relay with `settings` sends from `remote` arriving `delay_s` later on `local`'s clock.

    No scheme here echoes what it receives, so each end can be worked out on its own. `remote` must start from zero.
    """
    sent = respond(remote, settings, profile).outputs.get(SEND, ())
    return replace(local, logic={**local.logic, PERMISSIVE: shifted(sent, delay_s)})
