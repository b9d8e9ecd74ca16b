"""The waveform of each kind of shot."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from testset.errors import InputError
from testset.files.toml import load
from testset.formats.conditioning.secondary import to_waveform
from testset.formats.read import read_record
from testset.grid.impedance import ImpedanceFault, impedance_fault, offset_s
from testset.grid.instruments.chain import Chain, load_instruments
from testset.grid.radial import LineFault, line_fault
from testset.grid.simulate import Event, simulate
from testset.grid.swing import power_swing
from testset.grid.system import System
from testset.location.case import End
from testset.plans.record.results import Location
from testset.plans.schema.shots import NetworkSource, RecordSource, Shot, StateSequence
from testset.plans.sources.location import located
from testset.playback.framing import MAX_SOURCE_S, frame
from testset.playback.setpoints import SAMPLES_PER_PERIOD
from testset.relay.logic.channel import receiving
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.faults import find_inception
from testset.signals.resample import averaged
from testset.signals.spans import Spans, spans_of, union
from testset.signals.states import RATE_HZ, State, play_states
from testset.signals.waveform import DISCONNECTOR_OPEN, PERMISSIVE, Waveform


@dataclass(frozen=True)
class Source:
    """`start_s` is where the waveform begins in its record, of which it may be a part.

    `events`, `terminals` and `location` are a network's. `mapping` and the digital channels, `recorded`, are a
    record's.
    """

    waveform: Waveform
    summary: str
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    start_s: float = 0.0
    events: tuple[Event, ...] = ()
    terminals: tuple[str, ...] = ()
    location: Location | None = None
    mapping: Mapping[str, str] = field(default_factory=dict)
    recorded: Mapping[str, Spans] = field(default_factory=dict)

    @property
    def inception_s(self) -> float | None:
        """From the record's first sample."""
        inception_s = self.waveform.inception_s
        return None if inception_s is None else round(self.start_s + inception_s, 7)


def build_source(shot: Shot, settings: Settings, profile: RelayProfile, named_in: Path | None) -> Source:
    """Paths are taken from the folder of the plan, `named_in`."""
    chain = load_instruments(shot.instruments, named_in)
    needed_hz = SAMPLES_PER_PERIOD * (shot.bandwidth_hz or 0)
    if shot.fault:
        source = _from_fault(shot.fault, settings)
    elif shot.impedance:
        source = _from_impedance(shot.impedance, settings)
    elif swing := shot.swing:
        summary = f"Power swing at {swing.slip_hz:g} Hz to {swing.peak_deg:g}°; source impedance ratio {swing.sir:g}"
        source = Source(power_swing(swing, settings.line.z1_ohm, settings.frequency_hz), summary)
    elif shot.sequence:
        source = _from_states(shot.sequence, settings)
    elif shot.network:
        source = _from_network(shot.network, settings, profile, named_in, chain, max(RATE_HZ, needed_hz))
    else:
        assert shot.record
        source = _from_record(shot.record, settings, named_in.parent if named_in else Path())
    if source.waveform.rate_hz < needed_hz:
        raise InputError(
            f"its source has {source.waveform.rate_hz:,.0f} samples a second, and bandwidth_hz needs {needed_hz:,.0f}. "
            "Use a network shot, or a faster record."
        )
    if chain.summary:
        waveform, summary = chain.apply(source.waveform), f"{source.summary}; through {chain.summary}"
        source = replace(source, waveform=waveform, summary=summary, files=source.files + chain.files)
    logic = dict(source.waveform.logic)
    if shot.disconnector_open:
        logic[DISCONNECTOR_OPEN] = ((-math.inf, math.inf),)
    if shot.permissive_s is not None:
        _need_scheme(settings)
        on_s = max((source.waveform.inception_s or 0.0) + shot.permissive_s, 0.0)
        if on_s >= source.waveform.duration_s:
            raise InputError(f"the permissive would come after the shot's end. {shot.permissive_s:g} is in seconds.")
        logic[PERMISSIVE] = ((on_s, math.inf),)
    return replace(source, waveform=replace(source.waveform, logic=logic))


def with_remote(
    source: Source, remote: Waveform, settings: Settings, profile: RelayProfile, channel_s: float
) -> Source:
    """Receiving what a relay at the far end sends. The two ends are lined up by their inceptions."""
    _need_scheme(settings)
    if source.waveform.inception_s is None or remote.inception_s is None:
        raise InputError("the two ends are lined up by their faults, and one has none. Check both records.")
    far = frame(remote, RATE_HZ)
    delay_s = source.waveform.inception_s - far.zero_s + channel_s
    return replace(source, waveform=receiving(source.waveform, far.waveform, settings, profile, delay_s))


def _need_scheme(settings: Settings) -> None:
    if settings.scheme_element is None:
        raise InputError("the channel is used, but the settings have no scheme. Add a [pott] table, or another.")


def _from_fault(fault: LineFault, settings: Settings) -> Source:
    waveform = line_fault(fault, settings.line.z1_ohm, settings.line.z0_ohm, settings.frequency_hz)
    place = f"at {fault.at_pct:g} % of the line" if fault.at_pct >= 0 else f"{-fault.at_pct:g} % behind the relay"
    return Source(
        waveform,
        f"{fault.type} fault {place} through {fault.rf_ohm:g} Ω for {fault.duration_s * 1e3:g} ms; "
        f"source impedance ratio {fault.sir:g}, inception at {fault.angle_deg:g}°",
    )


def _from_impedance(fault: ImpedanceFault, settings: Settings) -> Source:
    model = f"source impedance ratio {fault.sir:g}" if fault.sir else f"up to {fault.current_a:g} A"
    return Source(
        impedance_fault(fault, settings.line.z1_ohm, settings.line.k0, settings.frequency_hz),
        f"{fault.type} loop at {abs(fault.z_ohm):.5g} Ω, {np.angle(fault.z_ohm, deg=True):.1f}°, "
        f"for {fault.duration_s * 1e3:.0f} ms; {model}",
    )


def _from_states(sequence: StateSequence, settings: Settings) -> Source:
    total_s = sum(state.duration_s for state in sequence.states)
    if total_s > MAX_SOURCE_S:
        raise InputError(f"its states last {total_s:g} s, and a shot may last {MAX_SOURCE_S:g} s. Shorten them.")
    decay_s = sequence.time_constant_s or offset_s(settings.line.z1_ohm, settings.frequency_hz)
    states = [
        State(
            np.array(state.volts + state.amps),
            state.duration_s,
            decay_s if state.fault and sequence.dc_offset else None,
        )
        for state in sequence.states
    ]
    fault = next((index for index, state in enumerate(sequence.states) if state.fault), None)
    waveform = play_states(states, settings.frequency_hz, fault, sequence.angle_deg)
    summary = f"{len(states)} phasor states over {total_s * 1e3:.0f} ms"
    if fault is None:
        return Source(waveform, summary, ("No state is marked as a fault, so times count from the first state.",))
    return Source(waveform, f"{summary}; inception at {sequence.angle_deg:g}°")


def _from_network(
    network: NetworkSource,
    settings: Settings,
    profile: RelayProfile,
    named_in: Path | None,
    chain: Chain,
    rate_hz: float,
) -> Source:
    file = load(System, "system", network.system, named_in)
    try:
        if file.value.frequency_hz != settings.frequency_hz:
            raise InputError(f"it is a {file.value.frequency_hz:g} Hz system. Use settings for that frequency.")
        simulation = simulate(file.value, network, 1 / rate_hz)

        @functools.cache
        def seen_at(terminal: str) -> Waveform:
            fine = simulation.waveform(terminal, (settings.ct_ratio, settings.vt_ratio))
            return replace(fine, samples=averaged(fine.samples, fine.rate_hz, rate_hz), rate_hz=rate_hz)

        waveform, far = seen_at(network.terminal), None if network.channel_s is None else seen_at(network.remote)
        location = located(
            file.value, network, lambda name: End(chain.apply(seen_at(name)), settings.ct_ratio, settings.vt_ratio)
        )
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    summary = "; ".join(map(str, network.faults)) or "No fault"
    summary += f", on {file.path.stem}, seen at {network.terminal}; inception at {network.angle_deg:g}°"
    source = Source(
        waveform,
        summary,
        simulation.warnings,
        (file.path,),
        0.0,
        simulation.events,
        tuple(simulation.primary),
        location,
    )
    return with_remote(source, far, settings, profile, network.channel_s or 0.0) if far else source


def _from_record(options: RecordSource, settings: Settings, folder: Path) -> Source:
    path = folder / options.path
    record = read_record(path, options.encoding, options.map)
    converted = to_waveform(
        record,
        options,
        frequency_hz=settings.frequency_hz,
        ct_ratio=settings.ct_ratio,
        vt_ratio=settings.vt_ratio,
    )
    waveform, warnings = converted.waveform, tuple(converted.warnings)
    if options.inception_s is None:
        inception_s = find_inception(waveform)
    elif not 0 <= (inception_s := options.inception_s - converted.start_s) < waveform.duration_s:
        raise InputError(
            f"{path}: the inception, {options.inception_s:g} s, is outside what is played. "
            f"Give a time from {converted.start_s:.6g} to {converted.start_s + waveform.duration_s:.6g} s."
        )
    if inception_s is None:
        warnings += ("No fault was found, so times count from the first sample. --inception sets one.",)
    channels = ", ".join(f"{role} = {name}" for role, name in converted.mapping.items() if role != name)
    summary = f"Record {path.name}" + (f" × {options.scale:g}" if options.scale != 1 else "")
    summary += f"; {channels}" if channels else ""
    edges_s = (np.append(record.times_s, record.duration_s + 1) - converted.start_s).tolist()
    recorded: dict[str, Spans] = {}
    for channel in record.digital:
        spans = ((edges_s[int(on)], edges_s[int(off)]) for on, off in spans_of(channel.values, 1))
        recorded[channel.name] = union([*recorded.get(channel.name, ()), *spans])
    waveform = replace(waveform, inception_s=inception_s)
    return Source(
        waveform, summary, warnings, record.files, converted.start_s, mapping=converted.mapping, recorded=recorded
    )
