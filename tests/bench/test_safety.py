"""What the session does for every bench, seen through a driver that only takes notes."""

import io
import signal
from dataclasses import replace

import pytest

import testset
from tests.helpers import SETTINGS, UFF, command, edited, write_plan
from testset.bench.config import load_bench
from testset.bench.connect import Devices
from testset.bench.heat import Heat
from testset.bench.session import Operator, open_bench
from testset.bench.simulation.bench import SimulatedBench
from testset.bench.teardown import Stage, Teardown, TeardownError
from testset.errors import BenchError
from testset.plans.run.job import load_job
from testset.plans.run.preparation import prepare
from testset.playback.limits import Limits

REAL = {"virtual": False, "simulation": None}


class PassedOffAsReal(SimulatedBench):
    simulated = False


class Notes(list):
    """Stands in for the devices of a real bench."""

    def __init__(self, monkeypatch):
        self.during_play = lambda: None
        notes, play = self, SimulatedBench.play

        def connect(files, rig, teardown):
            teardown.add(Stage.OUTPUTS, "zero the outputs", lambda: notes.zero())
            teardown.add(Stage.LINKS, "close", lambda: notes.append("closed"))
            return Devices(SimulatedBench(rig) if files.backend.simulated else PassedOffAsReal(rig), [])

        def noted_play(bench, *arguments):
            notes.append("played")
            notes.during_play()
            return play(bench, *arguments)

        monkeypatch.setattr("testset.bench.session.connect", connect)
        monkeypatch.setattr(SimulatedBench, "play", noted_play)

    def zero(self):
        self.append("zeroed")


@pytest.fixture
def real(tmp_path, monkeypatch):
    """The arguments of a run on a real bench, and the notes that its driver takes."""
    bench = edited("bench", "virtual-serial", tmp_path / "bench.toml", REAL)
    return ["run", write_plan(tmp_path / "plan.toml"), "--bench", bench, "--out", tmp_path / "out"], Notes(monkeypatch)


def test_steps_run_by_stage_then_in_reverse_and_past_a_failure(caplog):
    teardown, done = Teardown(), []
    teardown.add(Stage.LINKS, "close", lambda: done.append("link"))
    teardown.add(Stage.OUTPUTS, "zero", lambda: done.append("zero"))
    teardown.add(Stage.SUPPLIES, "switch off", lambda: done.append("first supply"))
    teardown.add(Stage.SUPPLIES, "switch off", lambda: done.append("second supply"))
    teardown.add(Stage.OUTPUTS, "drop the enable line", lambda: 1 / 0)
    with (
        pytest.raises(TeardownError, match=r"^link lost\. THE BENCH MAY STILL BE LIVE.*could not drop the enable line"),
        teardown.guard(),
    ):
        raise BenchError("link lost.")
    assert done == ["zero", "second supply", "first supply", "link"]
    assert "MAY STILL BE LIVE" in caplog.text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_aborts_the_run_and_a_second_cannot_cut_the_teardown(real, capsys, number):
    arguments, notes = real
    handler = signal.getsignal(number)
    notes.during_play = lambda: signal.raise_signal(number)
    notes.zero = lambda: (signal.raise_signal(number), notes.append("zeroed"))
    code, run, _ = command(capsys, *arguments, "--arm")
    assert code == 3
    assert run["verdict"] == "aborted"
    assert number.name in run["message"]
    assert notes == ["played", "zeroed", "closed"]
    assert signal.getsignal(number) == handler


def test_a_bug_in_the_middle_of_a_shot_still_zeroes_the_outputs(real):
    arguments, notes = real
    notes.during_play = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        testset.run(arguments[1], arguments[5], bench=arguments[3], arm=True)
    assert notes == ["played", "zeroed", "closed"]


def test_a_failed_teardown_spoils_a_run_that_had_passed(real, capsys):
    arguments, notes = real
    notes.zero = lambda: 1 / 0
    code, run, complaint = command(capsys, *arguments, "--arm")
    assert code == 3
    assert run["verdict"] == "error"
    assert run["shots"][0]["verdict"] == "pass"
    assert notes[-1] == "closed"
    assert "MAY STILL BE LIVE" in complaint
    assert "MAY STILL BE LIVE" in (arguments[5] / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("terminal", "typed", "code"), [(False, "yes\n", 2), (True, "\n", 2), (True, "", 2), (True, "yes\n", 0)]
)
def test_a_real_bench_is_energised_only_on_a_typed_yes(real, capsys, monkeypatch, terminal, typed, code):
    arguments, notes = real
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)
    got, answer, _ = command(capsys, *arguments)
    energised = code == 0
    assert got == code
    assert ("played" in notes) == energised
    assert arguments[5].exists() == energised
    if code == 0:
        assert answer["simulated"] is False
    else:
        assert "--arm" in answer["error"]


@pytest.mark.parametrize("command_line", [["bench", "check"], ["run", "demo", "--out", "out", "--bench"]])
def test_a_real_bench_that_its_file_calls_virtual_is_never_energised(tmp_path, capsys, monkeypatch, command_line):
    monkeypatch.chdir(tmp_path)
    notes = Notes(monkeypatch)
    monkeypatch.setattr(SimulatedBench, "simulated", False)
    code, answer, _ = command(capsys, *command_line, "virtual-serial", "--arm")
    assert code == 2
    assert "describes a simulated bench, but the serial backend connected to a real one" in answer["error"]
    assert notes == ["zeroed", "closed"]
    assert not (tmp_path / "out").exists()


def test_a_real_relay_cannot_be_given_settings(real, capsys):
    assert command(capsys, *real[0], "--arm", "--dut-settings", "demo")[0] == 2


def test_one_holder_at_a_time_even_under_another_files_name(real, capsys, tmp_path):
    arguments, notes = real
    twin = load_bench(edited("bench", "virtual-serial", tmp_path / "twin.toml", REAL))
    with open_bench(twin, SETTINGS, UFF, Operator()):
        code, answer, _ = command(capsys, *arguments, "--arm")
        assert code == 3
        assert "in use by another" in answer["error"]
        assert notes == []
    assert command(capsys, *arguments, "--arm")[0] == 0


def test_heat_falls_at_the_continuous_rating_and_outlives_its_holder(monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr("time.time", lambda: clock[0])
    limits = Limits(voltage_peak_v=1, current_peak_a=50, i2t_a2s=1000, continuous_a=10)
    Heat("bench", limits).add(800, duration_s=1)
    clock[0] += 3
    assert [Heat("bench", limits).wait_s(i2t) for i2t in (400, 900)] == pytest.approx([0, 5])
    assert Heat("another", limits).wait_s(1000) == 0


def test_a_heavy_shot_waits_for_the_one_before(real, tmp_path, monkeypatch):
    _, notes = real
    bench = edited(
        "bench", "virtual-serial", tmp_path / "bench.toml", REAL | {"limits.i2t_a2s": 1.5, "limits.continuous_a": 0.01}
    )
    shots = ({"id": name, "fault": {"type": "AG", "at_pct": 0, "duration_s": 0.08}} for name in "ab")
    monkeypatch.setattr("time.sleep", notes.append)
    run = testset.run(write_plan(tmp_path / "plan.toml", *shots), tmp_path / "out", bench=bench, arm=True)
    wait_s = (2 * run["shots"][0]["demand"]["i2t_a2s"] - 1.5) / 0.01**2
    assert notes[:3] == ["played", pytest.approx(wait_s, rel=0.01), "played"]


def test_without_read_back_the_report_says_that_nothing_was_verified(real, capsys, monkeypatch):
    arguments, _ = real
    play = SimulatedBench.play
    monkeypatch.setattr(SimulatedBench, "play", lambda *given: replace(play(*given), measured=None))
    code, run, _ = command(capsys, *arguments, "--arm")
    (shot,) = run["shots"]
    assert code == 0
    assert shot["measured"] is None
    assert shot["contacts"] == "shots/ag/contacts.cfg"
    assert shot["fidelity"] == {}
    assert "output was not verified" in (arguments[5] / "report.html").read_text("utf-8")
    _, answer, _ = command(capsys, "bench", "check", arguments[3], "--arm")
    assert [check["result"] for check in answer["checks"]] == ["pass", *["unknown"] * 4, "pass"]
    assert command(capsys, "bench", "calibrate", arguments[3], "--arm")[0] == 3


def test_a_measured_overdrive_ends_the_run(tmp_path):
    bench = edited("bench", "simulated", tmp_path / "bench.toml", {"simulation.amplifier.gain_error_pct": 60})
    run = testset.run("demo", tmp_path / "out", bench=bench)
    assert [shot["measured"] is not None for shot in run["shots"]] == [True, False]
    assert run["verdict"] == "error"
    assert "Nothing more is played" in run["message"]


def test_supplies_are_switched_off_even_if_the_output_device_cannot_be_used(tmp_path, monkeypatch):
    built = []
    monkeypatch.setattr("testset.bench.visa.supply.Supply", lambda config, *_: built.append(config.name))
    bench = edited("bench", "virtual-visa", tmp_path / "bench.toml", {"simulation.inject.fault": "wrong-device"})
    with pytest.raises(BenchError, match="has not been switched off"):
        testset.run("demo", tmp_path / "out", bench=bench)
    assert len(built) == 2


def test_a_permissive_needs_a_wire(real, capsys, monkeypatch):
    arguments, notes = real
    monkeypatch.setattr(SimulatedBench, "logic_outputs", frozenset())
    code, answer, _ = command(capsys, "run", "demo", *arguments[2:], "--arm")
    assert code == 2
    assert "shot 'pott-abg': it needs the relay's permissive" in answer["error"]
    assert "played" not in notes


def test_nothing_is_played_before_arming_or_after_shutdown(monkeypatch):
    notes, job = Notes(monkeypatch), load_job("demo", "ideal", None)
    with open_bench(job.bench, job.settings.value, job.profile.value, Operator()) as bench:
        shot = prepare(job, job.plan.shots[0], bench)
        with pytest.raises(BenchError, match="not armed"):
            bench.play(shot.setpoints, shot.record.demand)
        bench.arm([shot.record.demand])
        bench.play(shot.setpoints, shot.record.demand)
    with pytest.raises(BenchError, match="shut down"):
        bench.play(shot.setpoints, shot.record.demand)
    assert notes == ["played", "zeroed", "closed"]
