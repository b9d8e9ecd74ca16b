"""The driver on its virtual cable, and what its file may say."""

import pytest

import testset
from tests.bench.iec61850.support import CLOSE, FAR
from tests.helpers import command, edited, write_plan
from testset.bench.config import load_bench
from testset.bench.iec61850.lateness import percentile_99_s, sending_troubles
from testset.bench.iec61850.orders import Sent
from testset.bench.iec61850.virtual.wire import VirtualWire
from testset.errors import InputError
from testset.plans.record.folder import read_run

ONE_STREAM = [{"sv_id": "MU01", "app_id": 0x4000, "mac": "01:0C:CD:04:00:01"}]


def virtual(tmp_path, **changes):
    changes = {"iec61850.streams": ONE_STREAM} | {key.replace("__", "."): value for key, value in changes.items()}
    return edited("bench", "virtual-iec61850", tmp_path / "bench.toml", changes)


def run(tmp_path, bench, *shots, dut_settings=None, **keys):
    plan = write_plan(tmp_path / "plan.toml", *(shots or [CLOSE]), **keys)
    return testset.run(plan, tmp_path / "out", bench=bench, dut_settings=dut_settings, overwrite=True)


@pytest.mark.parametrize("frequency_hz", [50, 16.7])
def test_streams_of_different_rates_feed_one_relay(tmp_path, frequency_hz):
    settings = edited("settings", "demo", tmp_path / "settings.toml", {"frequency_hz": frequency_hz})
    streams = [
        ONE_STREAM[0] | {"channels": ["IA", "IB", "IC"]},
        {"sv_id": "V", "app_id": 1, "mac": "01:0C:CD:04:00:02", "rate_hz": 14400, "channels": ["VC", "VB", "VA"]},
    ]
    fault = CLOSE | {"fault": CLOSE["fault"] | {"duration_s": 0.2}}
    (shot,) = run(tmp_path, virtual(tmp_path, iec61850__streams=streams), fault, settings=str(settings))["shots"]
    assert shot["verdict"] == "pass"
    assert shot["observed"]["trip_time_s"] == pytest.approx(shot["expected"]["trip_time_s"], abs=0.06 / frequency_hz)


def test_a_relay_with_the_wrong_ct_ratio_fails_since_the_samples_are_primary(tmp_path):
    wrong = edited("settings", "demo", tmp_path / "wrong.toml", {"ct_ratio": 400})
    assert run(tmp_path, virtual(tmp_path), FAR)["verdict"] == "pass"
    assert run(tmp_path, virtual(tmp_path), FAR, dut_settings=wrong)["verdict"] == "fail"


def test_a_real_bench_does_not_guess_a_ratio(tmp_path, capsys):
    settings = edited("settings", "demo", tmp_path / "settings.toml", {"vt_ratio": None})
    plan = write_plan(tmp_path / "plan.toml", CLOSE, settings=str(settings))
    code, _, complaint = command(capsys, "run", plan, "--bench", "example-iec61850", "--preview")
    assert code == 2
    assert "VA needs its vt_ratio" in complaint
    assert run(tmp_path, virtual(tmp_path), settings=str(settings))["verdict"] == "pass"


def test_a_value_that_no_sample_holds_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"IA reaches .* counts in MU01"):
        run(tmp_path, virtual(tmp_path, iec61850__streams=[ONE_STREAM[0] | {"ct_ratio": 1e6}]))


def test_a_stream_that_fits_no_frame_is_refused(tmp_path):
    wide = ONE_STREAM[0] | {"channels": [f"I{number}" for number in range(32)], "rate_hz": 12800}
    with pytest.raises(InputError, match="Lower its samples_per_frame"):
        run(tmp_path, virtual(tmp_path, iec61850__streams=[wide]))


def test_a_shot_with_a_logic_input_that_is_not_published_is_refused(tmp_path):
    with pytest.raises(InputError, match="permissive input"):
        run(tmp_path, virtual(tmp_path, iec61850__logic={"entries": []}), FAR | {"permissive_s": 0.01})


def test_a_run_gives_up_after_three_shots_that_could_not_be_delivered(tmp_path):
    bench = virtual(tmp_path, simulation__inject={"fault": "underflow"}, iec61850__tries=2)
    record = run(tmp_path, bench, *(FAR | {"id": f"far{number}"} for number in range(6)))
    assert [shot["verdict"] for shot in record["shots"]] == ["error"] * 4
    assert "3 shots in a row" in record["message"]
    delivery = read_run(tmp_path / "out").shots[0].delivery
    assert len(delivery.voided) == 1
    assert delivery.late_worst_s == pytest.approx(0.03, abs=0.0003)


def test_a_step_of_the_clock_voids_the_shot(tmp_path, monkeypatch):
    offsets_ns = iter([0, 200_000, 200_000, 200_000])
    monkeypatch.setattr(VirtualWire, "clock_offset_ns", lambda _: next(offsets_ns))
    (shot,) = run(tmp_path, virtual(tmp_path))["shots"]
    assert shot["delivery"]["voided"][0][0]["code"] == "clock_stepped"


def test_the_report_tells_of_the_frames_and_of_a_relay_that_never_stirred(tmp_path, capsys):
    run(tmp_path, virtual(tmp_path), FAR | {"fault": FAR["fault"] | {"at_pct": -50}})
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "0 lost" in page
    assert "nothing shows that it took the samples" in page
    assert "as they were sent" in page
    assert command(capsys, "report", tmp_path / "out", "--language", "pt-BR")[0] == 0


def test_it_checks_out_and_has_nothing_to_calibrate(tmp_path, capsys):
    code, answer, _ = command(capsys, "bench", "check", virtual(tmp_path))
    assert code == 0
    assert {check["result"] for check in answer["checks"]} == {"pass"}
    code, _, complaint = command(capsys, "bench", "calibrate", virtual(tmp_path))
    assert code == 2
    assert "nothing to calibrate" in complaint


@pytest.mark.parametrize(("closed_s", "expected"), [(0.0999, []), (0.1011, ["late_at_trip"]), (0.104, [])])
def test_a_small_stall_counts_only_just_before_a_contact_closes(closed_s, expected):
    config = load_bench("example-iec61850").backend.iec61850
    sent = Sent(10**9, None, {20: 990, 1000: 10}, ((100_000_000, 101_000_000, 1_000_000),), 0)
    assert [each.code for each in sending_troubles(sent, [("TRIP", closed_s * 1e9)], config)] == expected
    assert percentile_99_s(sent) == 20e-6


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"iec61850.interface": None}, "interface: missing"),
        ({"iec61850.interface": ""}, "name the adapter"),
        ({"iec61850.streams.0.mac": "01:0C:CD"}, "MAC address"),
        ({"iec61850.streams.0.sv_id": "Açu"}, "ASCII"),
        ({"iec61850.streams.0.channels": ["IA", "ia"]}, "named twice"),
        ({"iec61850.streams": ONE_STREAM * 2}, "two have the sv_id"),
        ({"iec61850.contacts.TRIP.gocb": "IED1LD0/LLN0.gcb1"}, "as the frames do"),
        ({"iec61850.contacts.TRIP": None}, "TRIP is missing"),
        ({"iec61850.goose": [{"gocb": "X/LLN0$GO$y"}]}, "no contact stands in"),
        ({"iec61850.logic.gocb": "IED1LD0/LLN0$GO$gcb1"}, "its own GOOSE"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, changes, says):
    with pytest.raises(InputError, match=says):
        load_bench(edited("bench", "example-iec61850", tmp_path / "bench.toml", changes))


def test_an_app_id_that_was_copied_from_hexadecimal_is_warned_of(tmp_path, caplog):
    load_bench(virtual(tmp_path, iec61850__streams=[ONE_STREAM[0] | {"app_id": 4001}]))
    assert "written 0x4001" in caplog.text
