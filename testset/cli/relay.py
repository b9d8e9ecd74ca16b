"""`testset relay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.cli.groups import with_flag_groups
from testset.errors import InputError

if TYPE_CHECKING:
    from testset.analysis.relay_event import RelayEvent

_MOST_EVENTS = 60


@with_flag_groups
def relay(
    *,
    record: options.RecordPath,
    settings: options.SettingsName,
    profile: options.ProfileName = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the elements as COMTRADE, and a plot.")] = None,
    overwrite: options.Overwrite = False,
    remote: Annotated[Path | None, typer.Option(metavar="RECORD", help="The far end's record, for its relay.")] = None,
    channel_delay: Annotated[float, typer.Option(metavar="S", min=0, max=1, help="From the far end.")] = 0.01,
    polarising: Annotated[str | None, typer.Option(metavar="NAME", help="The channel that polarises 32I.")] = None,
    permissive: options.Permissive = None,
    inception: options.Inception = None,
    flags: options.ReadFlags,
    as_json: JsonFlag = False,
) -> None:
    """Show what the reference relay does on a record, and why."""
    from testset.analysis.relay_event import EventInputs, analyse_event
    from testset.files.toml import COMMAND_LINE, load, validate
    from testset.formats.conditioning.secondary import ReadOptions
    from testset.formats.read import read_record
    from testset.relay.profile import DEFAULT_PROFILE, RelayProfile
    from testset.relay.settings import Settings
    from testset.signals.spans import first_on

    if remote and permissive is not None:
        raise InputError("--remote and --permissive both drive the channel's input. Give one of them.")
    reading = validate(ReadOptions, flags.given(), COMMAND_LINE)
    far = read_record(remote, reading.encoding, reading.map) if remote else None
    account = analyse_event(
        read_record(record, reading.encoding, reading.map),
        reading,
        load(Settings, "settings", settings).value,
        load(RelayProfile, "relay profile", profile or DEFAULT_PROFILE).value,
        EventInputs(inception, permissive, far, None, channel_delay, polarising),
    )
    files = {}
    if out:
        from testset.views.relay_event import save_account

        files = {name: str(path) for name, path in save_account(account, out, overwrite).items()}
    console.warn(account.source.warnings)
    beside = {
        ours: {name: first_on(account.recorded[name]) for name in names}
        for ours, names in account.counterparts.items()
        if names
    }
    if not as_json:
        _tell(account, beside)
        if files:
            console.say(f"Wrote {' and '.join(files.values())}")
        return
    sequences = {
        key: [{"time_s": time_s, "name": name, "on": on} for time_s, name, on in account.changes(signals)]
        for key, signals in (("events", account.ours), ("recorded_events", account.recorded))
    }
    console.print_json(
        {key: getattr(account.run, key) for key in ("fault_type", "trip_time_s", "pickups")}
        | {key: getattr(account.run.trip, key, None) for key in ("element", "zone", "loop")}
        | {"inception_s": account.inception_s, "why_not": account.why_not, "recorded": beside}
        | sequences
        | {"files": files, "warnings": account.source.warnings}
    )


def _tell(account: "RelayEvent", beside: dict[str, dict[str, float | None]]) -> None:
    from testset.plans.record.messages import ms
    from testset.signals.spans import first_on

    def when(time_s: float | None) -> str:
        return "never" if time_s is None else ms(time_s)

    result, inception_s = account.run, account.inception_s
    events = account.changes(account.ours)
    console.print_table(
        ("Time", "Element", ""), ((ms(t), name, "on" if on else "off") for t, name, on in events[:_MOST_EVENTS])
    )
    if len(events) > _MOST_EVENTS:
        console.say(f"{len(events) - _MOST_EVENTS} later events are in --json and --out.\n")
    if beside:
        console.print_table(
            ("First on", "This relay", "The record's own channels"),
            (
                (ours, when(first_on(account.ours[ours])), ", ".join(f"{name} {when(t)}" for name, t in theirs.items()))
                for ours, theirs in beside.items()
            ),
        )
    if inception_s is not None:
        console.say(f"Fault: {result.fault_type or 'type unknown'}, {inception_s:.4f} s into the record")
    for zone, reason in account.why_not.items():
        console.say(f"{zone} did not trip: {reason}")
    if result.trip is None or result.trip_time_s is None:
        console.say("No trip")
    else:
        console.say(
            f"Trip at {ms(result.trip_time_s)}: {result.trip.element}"
            + (f", loop {result.trip.loop}" if result.trip.loop else "")
        )
