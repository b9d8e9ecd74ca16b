"""What a bench's files ask of a controller, in the protocol's whole numbers."""

import math

from testset.bench.contacts import SLACK_S, ContactFilter
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.messages import Arm, Capability, Configuration
from testset.converter.profile import FULL_SCALE_COUNTS, ConverterProfile
from testset.playback.framing import REST_S
from testset.playback.limits import Limits
from testset.relay.outputs import TRIP

WATCHDOG_S = 0.09
"""How long the device plays on with no heartbeat. The protocol allows 0.1 s at most."""


def built_as(profile: ConverterProfile) -> dict[str, int]:
    """The fields of `Capability` that a profile fixes."""
    return {
        "carrier_hz": profile.carrier_hz,
        "timer_counts": profile.voltage.timer_counts,
        "voltage_link_mv": round(profile.voltage.link_v * 1000),
        "current_link_mv": round(profile.current.link_v * 1000),
        "full_scale_ma": round(profile.current.full_scale_a * 1000),
        "decisions_per_period": profile.current.decisions_per_period,
        "senses_burden": int(profile.current.sense == "burden"),
    }


def mismatches(config: SerialConfig, profile: ConverterProfile, name: str, device: Capability) -> list[str]:
    """How the device differs from the one that the files describe."""
    found = []
    if name != config.identity:
        found.append(f'it is "{name}" and serial.identity is "{config.identity}"')
    for key, wanted in built_as(profile).items():
        has = getattr(device, key)
        if has != wanted:
            found.append(f"its {key} is {has} and the converter profile's is {wanted}")
    for contact, wire in config.contacts.items():
        if wire.input >= device.inputs:
            found.append(f"it has no input {wire.input} for {contact}")
    for signal, pin in config.logic_outputs.items():
        if pin >= device.outputs:
            found.append(f"it has no output {pin} for {signal}")
    return found


def configuration(config: SerialConfig, profile: ConverterProfile, limits: Limits, device: Capability) -> Configuration:
    """What the device is set to. Its limits are the bench's plus a margin, since a setpoint also drives the filter."""
    voltage, current, margin = profile.voltage, profile.current, 1 + config.margin_pct / 100
    reference_a = margin * limits.current_peak_a
    # The most that the inductor's current can move between two decisions.
    ripple_a = current.link_v / (current.l_h * profile.carrier_hz * current.decisions_per_period)
    swing = math.ceil(margin * limits.voltage_peak_v / voltage.link_v * voltage.timer_counts)
    overcurrent = math.ceil((reference_a + current.band_a + ripple_a) * current.counts_per_a)
    band, gain, bound = current.law
    has_sensors = device.terminal_mv > 0 and device.terminal_ma > 0
    return Configuration(
        timer_counts=voltage.timer_counts,
        band=band,
        gain=gain,
        bound=bound,
        duty_swing=min(swing, voltage.timer_counts // 2),
        reference_limit=min(math.ceil(reference_a * current.counts_per_a), FULL_SCALE_COUNTS),
        # Under full scale, so that a saturated sensor always trips.
        overcurrent=min(overcurrent, FULL_SCALE_COUNTS - 1),
        watchdog_ticks=math.floor(WATCHDOG_S * profile.carrier_hz),
        watched=sum(contact.mask for contact in config.contacts.values()),
        inverted=config.inverted_mask,
        decimation=config.decimation if config.read_back and has_sensors else 0,
    )


def arming(config: SerialConfig, contacts: ContactFilter, ticks: int, rate_hz: float, breaker_s: float | None) -> Arm:
    """The `Arm` of a shot that stops as `ContactFilter.stop_time` says, to the nearest tick."""
    if breaker_s is None:
        return Arm(ticks)
    return Arm(
        ticks,
        trip_mask=config.contacts[TRIP].mask,
        deglitch_ticks=max(math.ceil((contacts.deglitch_s - SLACK_S) * rate_hz), 1),
        hold_ticks=min(round(max(breaker_s, contacts.deglitch_s) * rate_hz), ticks),
        rest_ticks=round(REST_S * rate_hz),
    )
