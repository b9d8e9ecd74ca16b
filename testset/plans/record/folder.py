"""A run's folder: `run.json`, the reports and each shot's files."""

import io
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import ValidationError

from testset.arguments import argument
from testset.bench.protocol import Capture
from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.files.stamps import now, sha256_of
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from testset.formats.record import Record
from testset.plans.record.results import ShotRecord, StepRecord
from testset.plans.record.run import UNFINISHED, RunRecord
from testset.relay.measurement.trajectory import Trajectory
from testset.signals.spans import Spans, shifted
from testset.signals.waveform import Waveform

RECORD, REPORT, SHOTS = "run.json", "report.html", "shots"
_REPORTS = (REPORT, "report.pdf", "report.csv", "report.xml")
_SHOT_FILES = (
    "measured.cfg",
    "measured.dat",
    "contacts.cfg",
    "contacts.dat",
    "ideal.cfg",
    "ideal.dat",
    "impedance.csv",
)
_LONGEST_NAME = 48
_WINDOWS_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def file_name(text: str) -> str:
    """A name that is safe on any system, and as near to `text` as that allows."""
    name = re.sub(r"[^\w-]+", "-", text).strip("-")[:_LONGEST_NAME] or "shot"
    return f"{name}-" if _WINDOWS_DEVICE_NAMES.fullmatch(name) else name


def new_folder(name: str) -> Path:
    """A folder under `runs` that no other run has."""
    stem = f"{file_name(name).lower()}-{now():%Y%m%d-%H%M%S}"
    return Path("runs", _unused(stem, {path.name for path in Path("runs").glob(f"{stem}*")}))


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would destroy something that it was not told to."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give {argument('out')} a folder.")
    if (folder / RECORD).exists():
        if not overwrite:
            raise InputError(
                f"{folder} already holds a run. {_give_another_folder()}, or add {argument('overwrite', True)}."
            )
    elif taken := [name for name in (*_REPORTS, SHOTS) if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} is in the way and belongs to no run. {_give_another_folder()}.")


def check_inputs(folder: Path, files: Iterable[Path]) -> None:
    """Refuse a run into `folder` that would write over one of its own input files."""
    for file in files:
        if file.resolve().is_relative_to((folder / SHOTS).resolve()):
            raise InputError(f"{file} would be replaced by this run. {_give_another_folder()}.")


def _give_another_folder() -> str:
    return f"Give {argument('out')} another folder"


class RunFolder:
    """Writes a run as it goes. Each shot's files are complete before `run.json` names them.

    Begin with `created` or `resumed`.
    """

    def __init__(self, path: Path, record: RunRecord) -> None:
        self.path = path
        self.record = record
        self._shot_folders = {Path(str(shot.ideal)).parent.name.casefold() for shot in record.shots}

    @classmethod
    def created(cls, path: Path, record: RunRecord, overwrite: bool) -> Self:
        """Begin a new run. With `overwrite`, the files of an earlier one in that folder are removed."""
        check_folder(path, overwrite)
        folder = cls(path, record)
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not overwrite:
                (path / RECORD).touch(exist_ok=False)  # of two runs that start together, one gets the folder
            folder.update()
            folder.remove_reports()
            _remove_shots(path / SHOTS)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}). {_give_another_folder()}.") from None
        return folder

    @classmethod
    def resumed(cls, path: Path, record: RunRecord) -> Self:
        """Go on with a stored run, from the shots that it judged. Its steps are worked out again from those."""
        judged = [shot for shot in record.shots if shot.verdict in ("pass", "fail")]
        folder = cls(path, record.model_copy(update={"shots": judged}))
        stops = [*record.resumed, record.message or "Some shots were spoilt by the bench."]
        folder.update(verdict="aborted", message=UNFINISHED, finished=None, steps=[], resumed=stops)
        folder.remove_reports()
        return folder

    def update(self, **changes: object) -> None:
        """Change these fields of the record, and save it."""
        self.record = self.record.model_copy(update=changes)
        write_atomic(self.path / RECORD, self.record.model_dump_json())

    def remove_reports(self) -> None:
        """An earlier PASS must not stand beside a record that has changed."""
        for name in _REPORTS:
            (self.path / name).unlink(missing_ok=True)

    def add_shot(self, shot: ShotRecord) -> None:
        self.update(shots=[*self.record.shots, shot])

    def add_step(self, step: StepRecord) -> None:
        """The step is saved with the next change. Nothing is lost if none comes, as it follows from its shots."""
        self.record = self.record.model_copy(update={"steps": [*self.record.steps, step]})

    def attach(self, shot: ShotRecord, capture: Capture, ideal: Waveform, trajectory: Trajectory) -> ShotRecord:
        """Write a shot's files, and return its entry with their paths and hashes.

        The measured record has those of the shot's channels that were read back. With none, it has just the contacts.
        """
        name = _unused(file_name(shot.id), self._shot_folders)
        self._shot_folders.add(name.casefold())
        folder = self.path / SHOTS / name
        files = [folder / "impedance.csv"]
        write_atomic(files[0], _csv(trajectory))

        if channels := capture.measured_among(ideal.channels):
            measured = replace(ideal, samples=capture.rows(channels), channels=channels)
            files += write_comtrade(self._as_record(shot, measured, capture.contacts), folder / "measured.cfg")
        else:
            contacts_alone = replace(self._as_record(shot, ideal, capture.contacts), analog=())
            files += write_comtrade(contacts_alone, folder / "contacts.cfg")
        reference = {key: shifted(spans, shot.zero_s) for key, spans in (shot.expected.outputs | shot.logic).items()}
        files += write_comtrade(self._as_record(shot, ideal, reference), folder / "ideal.cfg")

        paths = {file: file.relative_to(self.path).as_posix() for file in files}
        # Each file is named for the field that points to it. A COMTRADE record is pointed to by its .cfg.
        fields = {file.stem: path for file, path in paths.items() if file.suffix != ".dat"}
        return shot.model_copy(update={**fields, "sha256": {path: sha256_of(file) for file, path in paths.items()}})

    def _as_record(self, shot: ShotRecord, waveform: Waveform, digital: Mapping[str, Spans]) -> Record:
        settings = self.record.settings
        return from_waveform(
            replace(waveform, frequency_hz=settings.frequency_hz, inception_s=shot.zero_s),
            digital,
            station=f"{shot.id} (simulated)" if self.record.simulated else shot.id,
            start=now().replace(tzinfo=None),
            ct_ratio=settings.ct_ratio,
            vt_ratio=settings.vt_ratio,
        )


def read_run(folder: Path) -> RunRecord:
    """A stored run, once each of its files has been found as it was left."""
    path = folder / RECORD
    try:
        text = path.read_bytes()
        version = json.loads(text)["format"]
        if version != 1:
            raise InputError(f"{path}: format {version!r} is not one that this release reads. Upgrade testset.")
        record = RunRecord.model_validate_json(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the folder of a run.") from None
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: {place}: {error.errors()[0]['msg']}. Restore the file as it was saved.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not a run record. Restore the file as it was saved.") from None
    for shot in record.shots:
        _check_files(folder, shot)
    return record


def _check_files(folder: Path, shot: ShotRecord) -> None:
    pointed_to = [name for name in (shot.measured, shot.contacts, shot.ideal, shot.impedance) if name]
    for name in {*shot.sha256, *pointed_to}:
        file = folder / name
        inside = file.resolve().is_relative_to(folder.resolve())
        if not (inside and file.is_file() and sha256_of(file) == shot.sha256.get(name)):
            raise InputError(f"{file} is missing or has changed since the run. Restore it, or run again.")


def read_trajectory(path: Path) -> Trajectory:
    """A shot's `impedance.csv`, whose columns are the time and then each loop's R and X."""
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    names = header.split(",")
    values = np.array([row.split(",") for row in rows], float).reshape(-1, len(names))
    columns = dict(zip(names, values.T, strict=True))
    loops = [name.removesuffix("_r_ohm") for name in names if name.endswith("_r_ohm")]
    return Trajectory(
        columns["time_s"], {loop: columns[f"{loop}_r_ohm"] + 1j * columns[f"{loop}_x_ohm"] for loop in loops}
    )


def _remove_shots(shots: Path) -> None:
    """Only the files that a run writes. Anything that a user put beside them stays."""
    for name in _SHOT_FILES:
        for file in shots.glob(f"*/{name}"):
            file.unlink()
            if not any(file.parent.iterdir()):
                file.parent.rmdir()


def _csv(trajectory: Trajectory) -> str:
    columns = {"time_s": trajectory.times_s}
    for loop, ohms in trajectory.ohms.items():
        columns |= {f"{loop}_r_ohm": ohms.real, f"{loop}_x_ohm": ohms.imag}
    text = io.StringIO()
    np.savetxt(
        text, np.array(list(columns.values())).T, fmt="%.6g", delimiter=",", header=",".join(columns), comments=""
    )
    return text.getvalue()


def _unused(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be. Windows takes names that differ only in case as one."""
    candidate, number = name, 1
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{name}-{number}"
    return candidate
