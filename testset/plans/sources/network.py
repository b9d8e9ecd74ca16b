"""A transient simulation of a network as a shot's source."""

import functools
from dataclasses import replace
from pathlib import Path

from testset.analysis.teleprotection import with_remote
from testset.errors import InputError
from testset.files.toml import load
from testset.grid.instruments.chain import Chain
from testset.grid.simulate import simulate
from testset.grid.system import System
from testset.location.case import End
from testset.plans.schema.shots import NetworkSource
from testset.plans.sources.location import locate_shot
from testset.plans.sources.source import Source
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.resample import averaged
from testset.signals.waveform import Waveform


def from_network(
    network: NetworkSource,
    settings: Settings,
    profile: RelayProfile,
    named_in: Path | None,
    chain: Chain,
    rate_hz: float,
) -> Source:
    """What the relay's terminal sees through ideal transformers. Only the locators look through `chain` here."""
    file = load(System, "system", network.system, named_in)
    try:
        if file.value.frequency_hz != settings.frequency_hz:
            raise InputError(f"it is a {file.value.frequency_hz:g} Hz system. Use settings for that frequency.")
        simulation = simulate(file.value, network, 1 / rate_hz)

        @functools.cache
        def waveform_at(terminal: str) -> Waveform:
            fine = simulation.waveform(terminal, (settings.ct_ratio, settings.vt_ratio))
            return replace(fine, samples=averaged(fine.samples, fine.rate_hz, rate_hz), rate_hz=rate_hz)

        def recorded_at(terminal: str) -> End:
            return End(chain.apply(waveform_at(terminal)), settings.ct_ratio, settings.vt_ratio)

        waveform = waveform_at(network.terminal)
        remote = None if network.channel_s is None else waveform_at(network.remote)
        location = locate_shot(file.value, network, recorded_at)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    if remote is not None:
        waveform = with_remote(waveform, remote, settings, profile, network.channel_s or 0.0)

    faults = "; ".join(map(str, network.faults)) or "No fault"
    return Source(
        waveform,
        f"{faults}, on {file.path.stem}, seen at {network.terminal}; inception at {network.angle_deg:g}°",
        warnings=simulation.warnings,
        files=(file.path,),
        events=simulation.events,
        terminals=tuple(simulation.primary),
        location=location,
    )
