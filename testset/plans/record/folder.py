"""A run's folder: `run.json`, the reports and each shot's files."""

import io
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from testset.bench.protocol import MEASURED_RATE_HZ, Capture
from testset.errors import InputError
from testset.files.atomic import write_atomic
from testset.files.stamps import now, sha256_of
from testset.formats.comtrade.write import write_comtrade
from testset.formats.conditioning.secondary import from_waveform
from testset.plans.record.results import ShotRecord
from testset.plans.record.run import UNFINISHED, RunRecord
from testset.relay.measurement.trajectory import Trajectory
from testset.signals.arrays import Floats
from testset.signals.spans import shifted
from testset.signals.waveform import Waveform

RECORD, REPORT, SHOTS = "run.json", "report.html", "shots"
_REPORTS = (REPORT, "report.pdf", "report.csv", "report.xml")


def file_name(text: str) -> str:
    """A name that is safe on any system, and as near to `text` as that allows."""
    name = re.sub(r"[^\w-]+", "-", text).strip("-")[:48] or "shot"
    return f"{name}-" if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name, re.IGNORECASE) else name


def new_folder(name: str) -> Path:
    """A folder under `runs` that no other run has."""
    stem = f"{file_name(name).lower()}-{now():%Y%m%d-%H%M%S}"
    return Path("runs", _unused(stem, {path.name for path in Path("runs").glob(f"{stem}*")}))


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would destroy something that it was not told to."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    if (folder / RECORD).exists():
        if not overwrite:
            raise InputError(f"{folder} already holds a run. Give --out another folder, or add --overwrite.")
    elif taken := [name for name in (*_REPORTS, SHOTS) if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} is in the way and belongs to no run. Give --out another folder.")


def check_inputs(folder: Path, files: Iterable[Path]) -> None:
    for file in files:
        if file.resolve().is_relative_to((folder / SHOTS).resolve()):
            raise InputError(f"{file} would be replaced by this run. Give --out another folder.")


class RunFolder:
    """Writes a run as it goes. Each shot's files are complete before `run.json` names them."""

    def __init__(self, folder: Path, record: RunRecord, overwrite: bool) -> None:
        self.folder, self.record = folder, record
        self._names: set[str] = set()
        check_folder(folder, overwrite)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not overwrite:
                (folder / RECORD).touch(exist_ok=False)  # of two runs that start together, one gets the folder
            self.update()
            _remove_reports(folder)
            _remove_shots(folder / SHOTS)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}). Give --out another folder.") from None

    @classmethod
    def resumed(cls, folder: Path, record: RunRecord) -> "RunFolder":
        """Go on with a stored run, from the shots that it judged. Its steps are worked out again from those."""
        store = cls.__new__(cls)
        shots = [shot for shot in record.shots if shot.verdict in ("pass", "fail")]
        store.folder, store.record = folder, record
        store._names = {Path(str(shot.ideal)).parent.name.casefold() for shot in shots}
        resumed = [*record.resumed, record.message or "Some shots were spoilt by the bench."]
        store.update(verdict="aborted", message=UNFINISHED, finished=None, shots=shots, steps=[], resumed=resumed)
        _remove_reports(folder)
        return store

    def update(self, **changes: object) -> None:
        self.record = self.record.model_copy(update=changes)
        write_atomic(self.folder / RECORD, self.record.model_dump_json())

    def add(self, shot: ShotRecord) -> None:
        self.update(shots=[*self.record.shots, shot])

    def attach(self, shot: ShotRecord, capture: Capture, ideal: Floats, trajectory: Trajectory) -> ShotRecord:
        """Write a shot's files, and return its entry with their paths and hashes."""
        name = _unused(file_name(shot.id), self._names)
        self._names.add(name.casefold())
        folder, settings = self.folder / SHOTS / name, self.record.settings
        reference = {key: shifted(spans, shot.zero_s) for key, spans in (shot.expected.outputs | shot.logic).items()}
        files = [folder / "impedance.csv"]
        write_atomic(files[0], _csv(trajectory))
        for stem, samples, digital in (("measured", capture.measured, capture.contacts), ("ideal", ideal, reference)):
            record = from_waveform(
                Waveform(ideal if samples is None else samples, MEASURED_RATE_HZ, settings.frequency_hz, shot.zero_s),
                digital,
                station=f"{shot.id} (simulated)" if self.record.simulated else shot.id,
                start=now().replace(tzinfo=None),
                ct_ratio=settings.ct_ratio,
                vt_ratio=settings.vt_ratio,
            )
            if samples is None:
                files += write_comtrade(replace(record, analog=()), folder / "contacts.cfg")
            else:
                files += write_comtrade(record, folder / f"{stem}.cfg")
        paths = {file: file.relative_to(self.folder).as_posix() for file in files}
        named = {file.stem: path for file, path in paths.items() if file.suffix != ".dat"}
        return shot.model_copy(update={**named, "sha256": {path: sha256_of(file) for file, path in paths.items()}})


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
        for name in {*shot.sha256, *filter(None, (shot.measured, shot.contacts, shot.ideal, shot.impedance))}:
            file = folder / name
            inside = file.resolve().is_relative_to(folder.resolve())
            if not (inside and file.is_file() and sha256_of(file) == shot.sha256.get(name)):
                raise InputError(f"{file} is missing or has changed since the run. Restore it, or run again.")
    return record


def read_trajectory(path: Path) -> Trajectory:
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    names = header.split(",")
    columns = np.array([row.split(",") for row in rows], float).reshape(-1, len(names)).T
    return Trajectory(columns[0], {names[k][:2]: columns[k] + 1j * columns[k + 1] for k in range(1, len(names), 2)})


def _remove_reports(folder: Path) -> None:
    """An earlier run's PASS must not stand beside this run's record."""
    for name in _REPORTS:
        (folder / name).unlink(missing_ok=True)


def _remove_shots(shots: Path) -> None:
    """Only the files that a run writes. Anything that a user put beside them stays."""
    for name in (
        "measured.cfg",
        "measured.dat",
        "contacts.cfg",
        "contacts.dat",
        "ideal.cfg",
        "ideal.dat",
        "impedance.csv",
    ):
        for file in shots.glob(f"*/{name}"):
            file.unlink()
            if not any(file.parent.iterdir()):
                file.parent.rmdir()


def _csv(trajectory: Trajectory) -> str:
    names = ["time_s", *(f"{loop}_{part}_ohm" for loop in trajectory.ohms for part in "rx")]
    columns = [
        trajectory.times_s,
        *(part for ohms in trajectory.ohms.values() for part in (ohms.real, ohms.imag)),
    ]
    text = io.StringIO()
    np.savetxt(text, np.array(columns).T, fmt="%.6g", delimiter=",", header=",".join(names), comments="")
    return text.getvalue()


def _unused(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be. Windows takes names that differ only in case as one."""
    candidate, number = name, 1
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{name}-{number}"
    return candidate
