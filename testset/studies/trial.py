"""One case: a single simulation, through every transformer, filter and recorder, to every locator and relay."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import numpy as np

from testset.errors import InputError
from testset.grid.simulate import simulate
from testset.location.case import End
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.profile import RelayProfile
from testset.relay.settings import Settings
from testset.signals.states import RATE_HZ
from testset.signals.waveform import Waveform
from testset.studies.locating import Attempts
from testset.studies.matrix import Matrix
from testset.studies.table import Row


def try_case(matrix: Matrix, case: int) -> list[Row]:
    """Its rows, which depend on nothing but the study and the case's number."""
    study, (faults, groups_before) = matrix.study, matrix.place(case)
    values = faults.values(case)
    scenario = faults.scenario(values)
    try:
        simulation = simulate(faults.network(values), scenario, faults.step_s)
    except InputError as error:
        raise InputError(f"{faults.config.system}: {scenario.faults[0]}: {error}") from None
    terminals = [simulation.terminal(name) for name in faults.terminals[: None if study.locators else 1]]
    ideal = [simulation.waveform(terminal.name) for terminal in terminals]
    lags_s = np.array([0, values["remote_lag_deg"], values["third_lag_deg"]]) / 360 / faults.system.frequency_hz
    # Every recording of a case draws the same numbers, so that two groups differ only by what their names say.
    phase = np.random.default_rng([study.seed, case]).random()

    rows: list[Row] = []
    shared = {"case": case + 1, "faults": faults.config.name, **values}
    first_group = groups_before + faults.group(values) * matrix.rows_per_case + 1
    for (transformers, lowpass), chain in matrix.chains.items():
        measured = [chain.apply(waveform) for waveform in ideal]
        for recorder in matrix.recorders:
            late_s = lags_s + (phase / recorder.rate_hz if recorder.clock == "random" else 0.0)
            ends = tuple(
                End(
                    recorder.record(fine, study.prefault_s, study.duration_s, late_s[k], [study.seed, case, k + 1]),
                    terminal.ct_ratio,
                    terminal.vt_ratio,
                )
                for k, (fine, terminal) in enumerate(zip(measured, terminals, strict=True))
            )
            trials: dict[str, Callable[[], Row]] = {}
            if study.locators:
                attempts = Attempts(matrix.surveys[faults.config.name], ends, values["at_km"], matrix.limit_km(faults))
                trials |= {name: partial(attempts.locate, name) for name in study.locators}
            inception_s = recorder.lead_s(study.prefault_s) + late_s[0]
            trials |= {name: partial(_trip, ends[0], inception_s, *relay) for name, relay in matrix.relays.items()}
            labels = {**shared, "transformers": transformers, "filter": lowpass, **asdict(recorder)}
            for method, trial in trials.items():
                rows.append({**labels, "group": first_group + len(rows), "method": method, **_guarded(trial)})
    return rows


def _guarded(trial: Callable[[], Row]) -> Row:
    """A method that breaks on one case is a miss there. It must not cost the hours that went into the others."""
    try:
        return trial()
    except (InputError, MemoryError):
        raise
    except Exception as error:
        return {"outcome": "failed", "note": repr(error)}


def _trip(end: End, inception_s: float, settings: Settings, profile: RelayProfile) -> Row:
    """As in a plan, the relay has the ratios of its own settings and a steady run-up to the record."""
    record = end.waveform
    ratios = np.repeat([end.vt_ratio / settings.vt_ratio, end.ct_ratio / settings.ct_ratio], 3)[:, None]
    try:
        shot = frame(Waveform(record.samples * ratios, record.rate_hz, record.frequency_hz, inception_s), RATE_HZ)
    except InputError as error:
        raise InputError(f"prefault_s does not suit a relay: {error}") from None
    trip = respond(shot.waveform, settings, profile).trip
    if trip is None or trip.time_s > shot.source_end_s:
        return {"outcome": "no trip"}
    time_s = round(trip.time_s - shot.zero_s, 7)
    return {"outcome": "trip", "element": trip.element, "zone": trip.zone, "trip_time_s": time_s}
