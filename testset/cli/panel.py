"""`testset panel`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from testset.cli import console, options
from testset.cli.console import JsonFlag
from testset.errors import InputError

_SETTINGS_FILE, _DEMO_SETTINGS = "settings.toml", "demo"
# The thread that feeds the outputs must not wait long for those that serve the page. Python's own is 5 ms.
SWITCH_S = 0.0005


def panel(
    bench: Annotated[str, typer.Option("--bench", metavar="NAME|FILE", help="The bench to play on.")] = "simulated",
    settings: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help=f"For tests by hand. [default: {_SETTINGS_FILE} if here, or demo]"),
    ] = None,
    dut_settings: Annotated[
        str | None, typer.Option(metavar="FILE", help="Settings of its own for a simulated relay under test.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="[default: any that is free]")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    arm: options.Arm = False,
    as_json: JsonFlag = False,
) -> None:
    """Inject by hand, watch the relay and run plans, from a page in the browser. Ctrl-C ends it."""
    import threading
    import webbrowser

    from testset.bench.config import load_bench
    from testset.bench.teardown import stop_only_once
    from testset.panel.desk import Desk
    from testset.panel.server import serve
    from testset.plans.manual.keeping import manual_job

    files = load_bench(bench)
    if settings is None and Path(_SETTINGS_FILE).is_file():
        settings = _SETTINGS_FILE
    if settings is None and not files.backend.simulated:
        raise InputError(f"{files.config.path} is a real bench. Give --settings, for its relay's frequency and ratios.")
    desk = Desk(manual_job(settings or _DEMO_SETTINGS, files, dut_settings), Path.cwd(), arm)
    sys.setswitchinterval(SWITCH_S)
    closing = stop_only_once()
    with serve(desk, port) as access:
        if as_json:
            console.print_json({"address": access.address})
        else:
            console.say(access.address)
            console.complain("Whoever has this address can drive the bench. Ctrl-C ends the panel.")
        sys.stdout.flush()
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(access.single_use_address(),), daemon=True).start()
        desk.work(closing)
