"""A relay that is set for ACB, and records whose rotation or inception would make a verdict mislead."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import testset
from tests.helpers import SETTINGS, command, edited, fault, write_plan
from tests.relay.support import MODERN
from testset.bench.simulation.config import SimulatedRelay
from testset.errors import InputError
from testset.files.toml import load, validate
from testset.plans.assess.expectation import Criteria
from testset.plans.assess.verdict import judge_trip
from testset.plans.audit.mistakes import Mistake, mistakes_of
from testset.plans.audit.trial import Trials
from testset.plans.procedures.context import Context
from testset.plans.procedures.reclose import RecloseTest
from testset.plans.record.results import Limits
from testset.plans.run.selection import chosen
from testset.plans.schema.shots import Shot, Tolerance
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.settings import Settings
from testset.signals.events import find_event
from testset.signals.phasors import full_cycle_dft
from validation.acceptance_trials import generated_job

pytestmark = pytest.mark.usefixtures("no_closing_audit")

ACB = SETTINGS.model_copy(update={"rotation": "ACB"})
B_AND_C_EXCHANGED = [0, 2, 1, 3, 5, 4]
FEEDER = """frequency_hz = 60
ct_ratio = 600
vt_ratio = 2000
[line]
z1_ohm = "10@80"
z0_ohm = "30@75"
[[zones]]
name = "Z1"
reach_ohm = 8.0
delay_s = 0
"""
GROUND_OVERCURRENT = '[[overcurrent]]\nname = "50N"\npickup_a = 0.15\nquantity = "ground"\ndirection = "both"\n'


def context_of(settings):
    return Context(Criteria(settings, Tolerance(), 0.2, MODERN))


def shot_of(**source):
    return validate(Shot, {"id": "shot", **source}, "shot")


def single_pole():
    full = load(Settings, "settings", "full").value
    reclose = full.reclose.model_copy(update={"single_pole": True})
    return full.model_copy(update={"rotation": "ACB", "reclose": reclose})


def saved(path, samples, rate_hz):
    """As the least COMTRADE record, in secondary values."""
    names = ["VA", "VB", "VC", "IA", "IB", "IC"]
    channels = [f"{n},{name},,,{'V' if n < 4 else 'A'},0.005,0,0,-99999,99999,1,1,S" for n, name in enumerate(names, 1)]
    stamp = "01/01/2020,00:00:00.000000"
    header = [
        "Bay,1,1999",
        "6,6A,0D",
        *channels,
        "60",
        "1",
        f"{rate_hz},{samples.shape[1]}",
        stamp,
        stamp,
        "ASCII",
        "1",
    ]
    path.write_text("\n".join(header) + "\n", "utf-8")
    index = np.arange(samples.shape[1])
    rows = np.vstack([index + 1, index * 1e6 / rate_hz, samples / 0.005]).T.round()
    np.savetxt(path.with_suffix(".dat"), rows, "%d", ",")
    return path


def written(path, text):
    path.write_text(text, "utf-8")
    return path


@pytest.fixture
def acb_record(tmp_path):
    """A fault on phase C, in the middle of the line."""
    abc = fault("BG")
    return saved(tmp_path / "acb.cfg", abc.samples[B_AND_C_EXCHANGED, ::5], abc.rate_hz / 5)


@pytest.fixture
def against_the_load(tmp_path):
    """At 0.1 s a fault lowers IA, and at 0.18 s the far breaker opens."""
    times_s = np.arange(480) / 1920
    turns = np.exp(-2j * np.pi * np.arange(3) / 3)
    phasors = np.outer(np.concatenate([66.4 * turns, turns]), np.ones(len(times_s)))
    phasors[3, times_s >= 0.1] = 0.3
    phasors[3:, times_s >= 0.18] = [[3], [0], [0]]
    samples = np.sqrt(2) * (phasors * np.exp(2j * np.pi * 60 * times_s)).real
    return saved(tmp_path / "load.cfg", samples, 1920), written(tmp_path / "50n.toml", FEEDER + GROUND_OVERCURRENT)


@pytest.mark.parametrize(("kind", "mirrored"), [("AG", "AG"), ("BG", "CG"), ("CA", "AB")])
def test_a_relay_set_for_acb_answers_as_its_mirror_image_does(kind, mirrored):
    shot = frame(fault(kind, load_a=1, frequency_hz=59.0), 8000).waveform
    as_abc = respond(shot, SETTINGS, MODERN).trip
    as_acb = respond(replace(shot, samples=shot.samples[B_AND_C_EXCHANGED]), ACB, MODERN).trip
    assert as_acb == replace(as_abc, loop=mirrored)


@pytest.mark.parametrize(
    "source",
    [
        {"fault": {"type": "BG", "at_pct": 40, "duration_s": 0.06}},
        {"impedance": {"type": "BG", "z_ohm": "3@80", "duration_s": 0.06}},
        {"network": {"system": "line-500kv-200km", "faults": [{"type": "BG", "at_km": 40}], "duration_s": 0.04}},
    ],
    ids=["fault", "impedance", "network"],
)
def test_a_computed_source_rotates_acb_and_faults_the_phase_that_was_named(source):
    waveform = context_of(ACB).waveform(shot_of(**source))
    va, vb, *_ = full_cycle_dft(waveform.samples, waveform.samples_per_cycle)[:, round(0.03 * waveform.rate_hz)]
    assert np.angle(vb / va, deg=True) == pytest.approx(120, abs=1)
    assert np.abs(waveform.phase_amps).max(axis=1).argmax() == 1


def test_a_typed_sequence_is_played_as_typed():
    states = [{"volts": ["66@0", "66@-120", "66@120"], "duration_s": 0.1}]
    assert find_event(context_of(ACB).waveform(shot_of(sequence={"states": states}))).rotation == "ABC"


def test_the_closed_form_and_the_software_relay_open_the_named_pole_in_a_tests_own_sequence():
    context = context_of(single_pole())
    (shot,) = next(RecloseTest(kind="reclose", name="reclose", faults=["BG"]).steps(context)).shots()
    outputs = respond(frame(context.waveform(shot), 4000).waveform, context.settings, MODERN).outputs
    poles = ("TRIP_A", "TRIP_B", "TRIP_C")
    assert [pole for pole in poles if context.outcome(shot).contacts[pole].sure] == ["TRIP_B"]
    assert [pole for pole in poles if outputs[pole]] == ["TRIP_B"]


def test_a_networks_poles_and_events_keep_the_relays_names(tmp_path, capsys):
    network = {
        "system": "line-500kv-200km",
        "faults": [{"type": "BG", "at_km": 40}],
        "switching": [{"terminal": "local", "action": "open", "at_s": 0.03, "poles": "B"}],
        "duration_s": 0.06,
    }
    settings = edited("settings", "demo", tmp_path / "acb.toml", {"rotation": "ACB"})
    plan = write_plan(tmp_path / "plan.toml", {"id": "bg", "network": network, "expect": {}}, settings=str(settings))
    _, record, _ = command(capsys, "run", plan, "--bench", "ideal", "--out", tmp_path / "run")
    assert [event["text"] for event in record["shots"][0]["events"]] == ["BG fault began", "local: pole B opened"]


def test_relay_names_a_rotation_that_is_not_the_settings(acb_record):
    result = testset.run_relay(acb_record, "demo")
    assert result.rotation == "ACB"
    assert any('rotation = "ACB"' in warning for warning in result.warnings)


@pytest.mark.parametrize("verb", ["relay", "play"])
def test_a_refusal_of_the_pre_fault_names_the_rotation_too(verb, tmp_path, capsys):
    abc = fault("BG", load_a=1)
    record = saved(tmp_path / "loaded.cfg", abc.samples[B_AND_C_EXCHANGED, ::5], abc.rate_hz / 5)
    settings = written(tmp_path / "50q.toml", FEEDER + GROUND_OVERCURRENT.replace('"ground"', '"negative"'))
    _, answer, _ = command(capsys, verb, record, "--settings", settings, "--out", tmp_path / "out")
    assert "rotate ACB" in answer["error"]


def test_a_generated_plan_passes_the_acb_relay_and_fails_one_set_for_abc(no_gap_filling):
    job = generated_job(tomllib.loads(f'rotation = "ACB"\n{FEEDER}'))
    (mistake,) = [
        each for each in mistakes_of(job.settings.value, job.context.sheet, ["TRIP"]) if each.setting == "rotation"
    ]
    trials, steps = Trials(job.context, ["TRIP"]), chosen(job.steps(), ["loops and phases"])

    def failing(relay):
        return [step.id for step in steps if trials.failures_by_software_relay(step, relay, MODERN, SimulatedRelay())]

    assert mistake.settings.rotation == "ABC"
    assert failing(Mistake("", "", job.settings.value)) == []
    assert failing(mistake)


def test_a_relay_set_for_the_records_rotation_trips_on_its_loop(acb_record, tmp_path):
    result = testset.run_relay(acb_record, edited("settings", "demo", tmp_path / "acb.toml", {"rotation": "ACB"}))
    assert result.zone == "Z1"
    assert result.loop == "CG"
    assert result.fault_type == "CG"
    assert result.warnings == []


def test_play_says_in_its_reason_and_on_the_reports_first_page_that_the_rotation_differs(acb_record, tmp_path, capsys):
    out = tmp_path / "run"
    _, record, _ = command(capsys, "play", acb_record, "--settings", "demo", "--bench", "ideal", "--out", out)
    assert "rotate ACB" in record["shots"][0]["reason"]
    assert "do not rotate as the settings say" in (out / "report.html").read_text("utf-8")


def test_a_trip_on_a_fault_against_the_load_is_timed_from_that_fault(against_the_load):
    assert 0 < testset.run_relay(*against_the_load).trip_time_s < 1 / 60


def test_relay_warns_of_a_trip_before_the_inception(against_the_load):
    warnings = testset.run_relay(*against_the_load, inception_s=0.18).warnings
    assert any("before the inception" in warning for warning in warnings)


def test_a_shot_that_the_settings_trip_on_before_its_inception_is_refused(against_the_load, tmp_path, capsys):
    record, settings = against_the_load
    flags = ("--settings", settings, "--inception", 0.18, "--bench", "ideal", "--out", tmp_path / "run")
    code, answer, _ = command(capsys, "play", record, *flags)
    assert code == 2
    assert "before the inception" in answer["error"]


def test_an_observed_trip_before_the_inception_fails_even_where_the_limits_allow_it():
    limits = Limits(allowed=((-0.1, 0.1),), must_trip=False, in_band=True, must_pick_up={}, must_not_pick_up=[])
    is_right, why = judge_trip(limits, -0.048)
    assert not is_right
    assert why.code == "before_inception"


def test_a_rotation_that_does_not_exist_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"rotation.*ACB"):
        load(Settings, "settings", str(edited("settings", "demo", tmp_path / "s.toml", {"rotation": "CBA"})))


def test_a_residual_flux_stays_in_the_limb_of_the_phase_that_was_named():
    def amps(settings, fluxes):
        network = {"system": "transformer-132kv-50hz", "open_at_start": ["local", "feeder"], "duration_s": 0.03}
        network |= {
            "residual_flux_pu": {"T1": fluxes},
            "switching": [{"terminal": "local", "action": "close", "at_s": 0}],
        }
        return (
            context_of(settings.model_copy(update={"frequency_hz": 50})).waveform(shot_of(network=network)).phase_amps
        )

    assert amps(ACB, [0, 0.7, -0.7]) == pytest.approx(amps(SETTINGS, [0, -0.7, 0.7])[[0, 2, 1]])
