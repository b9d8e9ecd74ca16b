"""A relay that is set rightly passes whatever its design, and one that misbehaves fails."""

import pytest

from tests.helpers import command, edited, write_plan
from testset.bench.simulation.config import SimulatedRelay
from testset.files.toml import load
from testset.plans.assess.expectation import healthy_designs
from testset.plans.audit.auditor import Auditor
from testset.plans.audit.mistakes import Mistake
from testset.plans.run.job import load_job
from testset.plans.run.runner import run_job
from testset.relay.profile import HEALTHY_DESIGNS, RelayProfile
from testset.relay.settings import Settings
from validation.acceptance_trials import false_failures, generated_job, random_design, random_settings

NETWORK = {"system": "samambaia-500kv", "faults": [{"type": "AG", "at_km": 60}], "duration_s": 0.1}


@pytest.fixture(scope="module")
def verdicts(shared):
    return shared / "trials/verdicts"


def test_the_demonstration_passes_every_healthy_design_with_a_slow_contact():
    designs = {name: each.model_copy(update={"contact_delay_s": 0.005}) for name, each in healthy_designs().items()}
    assert false_failures(load_job("demo", "ideal", None), designs) == ([], 12)


@pytest.mark.parametrize("plan", ["demo", "acceptance"])
def test_the_examples_relay_under_test_is_not_the_reference(plan):
    job = load_job(plan, "simulated", None)
    assert job.profile_under_test.value.estimator != job.profile.value.estimator


def test_a_plan_for_random_settings_fails_no_healthy_design(no_gap_filling):
    failures, steps = false_failures(generated_job(random_settings(6)), healthy_designs(), every=3)
    assert failures == []
    assert steps > 50


def test_a_transient_is_judged_by_all_the_designs_and_the_data_sheet(tmp_path, capsys):
    def run(contact_delay_s):
        relay = {"profile": "full-cycle-20", "contact_delay_s": contact_delay_s}
        bench = edited("bench", "ideal", tmp_path / "bench.toml", {"simulation.relay": relay})
        plan = write_plan(tmp_path / "plan.toml", {"id": "ag", "network": NETWORK})
        return command(capsys, "run", plan, "--bench", bench, "--out", tmp_path / "out", "--overwrite")[1]["shots"][0]

    shot = run(0)
    assert shot["verdict"] == "pass"
    assert shot["expected"]["basis"] == "designs"
    assert list(shot["expected"]["designs"]) == list(HEALTHY_DESIGNS)
    assert "too late" in run(0.04)["reason"]


def test_faults_far_beyond_a_quadrilateral_must_not_trip_it(verdicts, tmp_path):
    record = run_job(load_job(verdicts / "far-faults.toml", "ideal", None), tmp_path / "out")
    assert record.verdict == "pass"
    assert [shot.observed.trip for shot in record.shots] == [False] * 4
    assert [shot.expected.allowed for shot in record.shots] == [()] * 4


def test_a_plan_for_a_real_setting_sheet_fails_only_overreach_and_wrong_settings(verdicts):
    job = generated_job(verdicts / "line-132kv.toml")
    designs = {"modern": healthy_designs()["modern"]}
    for name, contact_s in (("cos16", 0.006), ("dft20", 0.005), ("dft24", 0.004)):
        profile = load(RelayProfile, "relay profile", verdicts / f"profile-{name}.toml").value
        designs[name] = profile.model_copy(update={"contact_delay_s": contact_s})
    failures, _ = false_failures(job, designs)
    assert {(design, step.split("/")[0]) for design, step, _ in failures} == {("dft24", "transient overreach")}

    # Each of the file's wrong settings is tried by itself, with the trip alone.
    right = job.settings.value
    several, k0 = (load(Settings, "settings", verdicts / f"misset-{name}.toml").value for name in ("several", "k0"))
    changes = [{"line": k0.line}, {"load_encroachment": several.load_encroachment}]
    for at, zone in enumerate(several.zones):
        if zone != right.zones[at]:
            changes.append({"zones": [*right.zones[:at], zone, *right.zones[at + 1 :]]})
    assert len(changes) == 5
    auditor = Auditor(job.context, ["TRIP"], designs["cos16"], SimulatedRelay())
    steady = [step for step in job.steps() if auditor.is_steady(step)]
    given = right.model_dump(exclude_unset=True)
    for change in changes:
        assert auditor.catching(Mistake("", "", Settings.model_validate(given | change)), steady), change


@pytest.mark.parametrize(
    ("seed", "pattern"),
    [
        (1010, "loss of potential pickup"),
        (1011, "ZR reach"),
        (1007, "load encroachment"),
        (21, "operate time/*2 80*"),
        (2015, "Z1 search/BC*"),
        (2000, "switch onto fault arming"),
    ],
    ids=[
        "no voltage off the axis",
        "a drawn-out passing pickup",
        "the load blinder",
        "full offset at 80 %",
        "beside a directional line",
        "closing onto a dead line",
    ],
)
def test_what_is_hard_for_a_healthy_design_is_not_held_against_it(no_gap_filling, seed, pattern):
    designs = {**healthy_designs(), "other": random_design(2015)}
    failures, steps = false_failures(generated_job(random_settings(seed)), designs, only=[pattern])
    assert failures == []
    assert steps >= 2
