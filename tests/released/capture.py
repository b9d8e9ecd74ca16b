"""Stores what a release writes and offers, for `test_promises.py` to hold later releases to.

Run `python -m tests.released.capture` once, at the commit that is released. Never edit what it wrote.
"""

import contextlib
import json
import shutil
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import testset
from tests.released import surface
from testset.bench.session import Session
from testset.files.builtin import builtins
from testset.plans.run.job import load_job


def capture(release):
    release.mkdir()
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary, "work")
        answers = surface.run_script(surface.COMMANDS, work)
        with contextlib.chdir(work):
            surface.run_command("bench calibrate virtual-daq")
            surface.run_command("report as-found --format junit")
            _interrupt_the_second_shot("run plan.toml --bench ideal --out interrupted")
        plans = builtins("plan") | {"every-key": work / "every-key.toml"}
        (work / "copy.cfg").unlink()
        (work / "remote.cfg").unlink()
        steps = {name: [step.id for step in load_job(path, "ideal", None).steps()] for name, path in plans.items()}
        for folder in ("as-found", "interrupted", "sweep"):
            _zip(work / folder, release / f"{folder}.zip")
        shutil.copytree(work, release / "calibrations", ignore=_all_but_calibrations)

    meanings = {}
    for kind in surface.SCHEMAS:
        folder = release / "files" / kind.replace(" ", "-")
        folder.mkdir(parents=True)
        paths = builtins(kind) | ({"every-key": surface.INPUTS / "every-key.toml"} if kind == "plan" else {})
        meanings[kind] = {name: surface.parsed(kind, shutil.copy(path, folder)) for name, path in paths.items()}
    with zipfile.ZipFile(release / "meanings.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("meanings.json", json.dumps(meanings))

    offered = {
        "flags": surface.flags(),
        "commands": answers,
        "steps": steps,
        "python": surface.python_api(),
        "serial": surface.serial_protocol(),
        "built-in names": {kind: list(builtins(kind)) for kind in surface.SCHEMAS},
    }
    (release / "offered.json").write_text(json.dumps(offered, indent=1, ensure_ascii=False) + "\n", "utf-8")


def _interrupt_the_second_shot(line):
    play, played = Session.play, []

    def play_once(*arguments):
        if played:
            raise KeyboardInterrupt
        played.append(play(*arguments))
        return played[0]

    with mock.patch.object(Session, "play", play_once):
        surface.run_command(line)


def _zip(folder, path):
    """Without the HTML report, which nothing reads back."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and file.suffix != ".html":
                archive.write(file, file.relative_to(folder))


def _all_but_calibrations(folder, names):
    return [name for name in names if not name.endswith(".calibration.toml")]


if __name__ == "__main__":
    capture(Path(__file__).parent / testset.__version__)
