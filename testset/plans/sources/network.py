"""A transient simulation of a network as a shot's source."""

import functools
import re
from dataclasses import replace
from pathlib import Path

from testset.analysis.teleprotection import with_remote
from testset.errors import InputError
from testset.files.toml import load
from testset.grid.instruments.chain import Chain
from testset.grid.simulate import Event, simulate
from testset.grid.system import System
from testset.location.case import End
from testset.plans.schema.shots import NetworkSource
from testset.plans.sources.location import locate_shot
from testset.plans.sources.phasors import as_abc
from testset.plans.sources.source import Source
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.resample import averaged
from testset.signals.rotation import Rotation, reordered, reordered_phases
from testset.signals.waveform import Waveform

# As in "BG fault began", "local: pole B opened" and "bank: varistor B passed its current limit".
_PHASES_IN_EVENT = re.compile(r"^[ABCG]+(?= fault began)|\b[ABC](?= (?:opened|closed|fired|passed))")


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
        simulation = simulate(file.value, _as_abc(network, settings), 1 / rate_hz)

        @functools.cache
        def waveform_at(terminal: str) -> Waveform:
            fine = simulation.waveform(terminal, settings.required_ratios)
            return replace(fine, samples=averaged(fine.samples, fine.rate_hz, rate_hz), rate_hz=rate_hz)

        def recorded_at(terminal: str) -> End:
            return End(chain.apply(waveform_at(terminal)), *settings.required_ratios)

        waveform = reordered(waveform_at(network.terminal), settings.rotation)
        remote = None if network.channel_s is None else reordered(waveform_at(network.remote), settings.rotation)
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
        events=tuple(_reworded(event, settings.rotation) for event in simulation.events),
        terminals=tuple(simulation.primary),
        location=location,
    )


def _as_abc(network: NetworkSource, settings: Settings) -> NetworkSource:
    """A system rotates ABC. This is the scenario to run on it, for the settings' rotation."""
    switching = []
    for operation in network.switching:
        poles = sorted(reordered_phases(pole, settings.rotation) for pole in operation.poles)
        switching.append(operation.model_copy(update={"poles": "".join(poles)}))
    faults = [as_abc(fault, settings) for fault in network.faults]
    limbs = ["ABC".index(reordered_phases(phase, settings.rotation)) for phase in "ABC"]
    fluxes = {name: [flux[limb] for limb in limbs] for name, flux in network.residual_flux_pu.items()}
    return network.model_copy(update={"faults": faults, "switching": switching, "residual_flux_pu": fluxes})


def _reworded(event: Event, rotation: Rotation) -> Event:
    """An event of that run, with its phases named as the relay has them."""
    return replace(event, text=_PHASES_IN_EVENT.sub(lambda found: reordered_phases(found[0], rotation), event.text))
