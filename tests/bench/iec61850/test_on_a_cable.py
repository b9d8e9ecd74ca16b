"""The real driver and its sender, on a veth pair, against a relay that shares no code with them."""

import ctypes
import signal
import struct
import subprocess
import sys
import threading
import time
from contextlib import closing
from itertools import pairwise

import pytest
from open61850 import sv

from tests.bench.iec61850.support import CLOSE, FAR, bench_file, during_shots, recorded, run_arguments
from tests.helpers import command
from testset.bench.iec61850 import npcap
from testset.bench.iec61850.link import SECOND_NS, System, this_system
from validation.namespace import BENCH, RELAY, ip
from validation.scripted_relay import GOCB, goose_frame, scripted_relay

pytestmark = pytest.mark.usefixtures("cable", "brief_listening")
RATE_HZ = 4800


def samples_of(frames):
    """The smpCnt and IA of each frame of MU01."""
    return [
        (struct.unpack_from("!H", frame, frame.index(b"MU01") + 6)[0], struct.unpack_from("!i", frame, -64)[0])
        for _, frame in frames
        if b"MU01" in frame
    ]


def hold_up_the_sender(wire, held_s=0.04):
    wire._sender.send_signal(signal.SIGSTOP)
    time.sleep(held_s)
    wire._sender.send_signal(signal.SIGCONT)


def codes(troubles):
    return {trouble["code"] for trouble in troubles}


def test_a_goose_is_timed_from_the_samples_own_instant_and_the_stream_has_no_gap(tmp_path, capsys, monkeypatch):
    starts_ns = during_shots(monkeypatch)
    shots = [CLOSE, FAR, CLOSE | {"id": "again"}, CLOSE | {"id": "third"}]
    with recorded() as frames, scripted_relay(RELAY) as trips:
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path), *shots))
    assert code == 0
    assert run["simulated"] is False
    last = run["shots"][-1]
    # The relay's own account: the sample that it tripped on, and its clock on either side of sending.
    measured_ns = starts_ns[-1] + (last["zero_s"] + last["observed"]["trip_time_s"]) * SECOND_NS
    assert trips[-1]["before_ns"] - 1000 < measured_ns < trips[-1]["after_ns"] + 1000
    sample_s = (trips[-1]["smp_cnt"] / RATE_HZ - starts_ns[-1] % SECOND_NS / SECOND_NS) % 1 - last["zero_s"]
    answered_s = (trips[-1]["before_ns"] / SECOND_NS - trips[-1]["smp_cnt"] / RATE_HZ) % 1
    assert 0 < sample_s < 0.02
    assert last["observed"]["trip_time_s"] - sample_s == pytest.approx(
        answered_s, abs=1e-6 + (trips[-1]["after_ns"] - trips[-1]["before_ns"]) / SECOND_NS
    )

    counts = [count for count, _ in samples_of(frames)]
    assert {(later - earlier) % RATE_HZ for earlier, later in pairwise(counts)} == {1}
    assert [amps for _, amps in samples_of(frames)[-100:]] == [0] * 100
    delivery = last["delivery"]
    assert delivery["lost"] == 0
    assert delivery["frames"] == pytest.approx((last["source_end_s"] + 0.05) * RATE_HZ, abs=15)
    assert 0 < delivery["late_p99_s"] <= delivery["late_worst_s"]
    assert delivery["publishers"][0]["mac"] == "02:00:00:00:00:09"


@pytest.mark.parametrize(
    ("mischief", "why"),
    [("loses the trip", "goose_repeat"), ("restarts", "goose_restarted"), ("bad quality", "goose_quality")],
)
def test_a_shot_with_doubtful_goose_is_played_again(tmp_path, capsys, mischief, why):
    with scripted_relay(RELAY, mischief=mischief):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path)))
    assert code == 0
    assert why in codes(run["shots"][0]["delivery"]["voided"][0])


def test_duplicate_and_overtaken_messages_change_nothing(tmp_path, capsys):
    with scripted_relay(RELAY, mischief="duplicates", spoilt=9):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path)))
    (shot,) = run["shots"]
    assert code == 0
    assert len(shot["observed"]["contacts"]["TRIP"]) == 1
    assert shot["delivery"]["goose_duplicates"] > 3


def test_a_relay_that_dies_as_a_shot_begins_does_not_pass_by_not_tripping(tmp_path, capsys):
    # Its last message outlives the shot, so only waiting for the next one shows that it has gone.
    with scripted_relay(RELAY, mischief="dies", time_to_live_ms=900):
        code, run, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path, "listen_s = 0.3"), FAR))
    assert code == 3
    assert run["shots"][0]["verdict"] == "error"
    assert "silent past its time to live of 900 ms" in complaint


def test_a_relay_that_is_reconfigured_in_a_run_ends_it(tmp_path, capsys):
    with scripted_relay(RELAY, mischief="is reconfigured"):
        code, run, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path, "listen_s = 0.3")))
    assert code == 3
    assert run["shots"][0]["verdict"] == "error"
    assert "confRev 2, and 1 is expected" in complaint


def test_a_wrong_conf_rev_plays_nothing(tmp_path, capsys):
    bench = bench_file(tmp_path, "listen_s = 0.3", f'[[iec61850.goose]]\ngocb = "{GOCB}"\nconf_rev = 4\n')
    with recorded() as frames, scripted_relay(RELAY, conf_rev=5):
        code, _, complaint = command(capsys, *run_arguments(tmp_path, bench))
    assert code == 3
    assert "confRev 5, and 4 is expected" in complaint
    assert {amps for _, amps in samples_of(frames)} == {0}


def test_a_late_shot_is_played_again(tmp_path, capsys, monkeypatch):
    during_shots(monkeypatch, hold_up_the_sender, 1)
    with scripted_relay(RELAY):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path)))
    assert code == 0
    assert "late_frame" in codes(run["shots"][0]["delivery"]["voided"][0])


def test_a_shot_that_loses_frames_each_time_is_an_error_and_the_run_goes_on(tmp_path, capsys, monkeypatch):
    during_shots(monkeypatch, lambda wire: hold_up_the_sender(wire, 0.12), 2)
    with scripted_relay(RELAY):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path, "tries = 2"), FAR, CLOSE))
    assert code == 3
    assert [shot["verdict"] for shot in run["shots"]] == ["error", "pass"]
    assert run["shots"][0]["delivery"]["lost"] >= 0.1 * RATE_HZ
    assert "nothing is known about the relay" in run["shots"][0]["reason"]


@pytest.mark.parametrize("end", [BENCH, RELAY])
def test_a_link_that_goes_down_is_an_error(tmp_path, capsys, monkeypatch, end):
    during_shots(monkeypatch, lambda _: ip("link", "set", end, "down"), 1)
    with scripted_relay(RELAY, time_to_live_ms=500):
        code, run, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path, "listen_s = 0.3"), FAR))
    assert code == 3
    assert run["shots"][0]["verdict"] == "error"
    assert ("the link on bench0 failed" if end == BENCH else "never left the computer") in complaint


def test_a_sender_that_dies_is_an_error(tmp_path, capsys, monkeypatch):
    during_shots(monkeypatch, lambda wire: wire._sender.kill(), 1)
    with scripted_relay(RELAY):
        code, _, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path), FAR))
    assert code == 3
    assert "the streams have stopped" in complaint


def test_stop_on_trip_cuts_the_stream_when_it_says(tmp_path, capsys, monkeypatch):
    starts_ns = during_shots(monkeypatch)
    long = CLOSE | {"fault": CLOSE["fault"] | {"duration_s": 3}}
    with recorded() as frames, scripted_relay(RELAY):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path), long, stop_on_trip=True))
    (shot,) = run["shots"]
    assert code == 0
    assert shot["observed"]["trip_time_s"] + 0.049 < shot["observed"]["stopped_s"] < 3
    last_live = [count for count, amps in samples_of(frames) if amps][-1]
    stopped_s = starts_ns[-1] % SECOND_NS / SECOND_NS + shot["zero_s"] + shot["observed"]["stopped_s"]
    assert (stopped_s - last_live / RATE_HZ + 0.5) % 1 - 0.5 == pytest.approx(0.5 / RATE_HZ, abs=0.51 / RATE_HZ)


def test_a_program_that_is_killed_leaves_no_fault_on_the_wire(tmp_path):
    long = FAR | {"fault": FAR["fault"] | {"type": "AG", "duration_s": 20}}
    arguments = map(str, run_arguments(tmp_path, bench_file(tmp_path), long, stop_on_trip=False))
    with (
        recorded() as frames,
        scripted_relay(RELAY),
        subprocess.Popen([sys.executable, "-m", "testset", *arguments]) as run,
    ):
        while not any(amps for _, amps in samples_of(frames[-10:])):
            assert run.poll() is None
            time.sleep(0.05)
        run.kill()
        seen = None
        while seen != samples_of(frames[-100:])[-1:]:
            seen = samples_of(frames[-100:])[-1:]
            assert len(frames) < 15 * RATE_HZ
            time.sleep(0.3)
    assert [amps for _, amps in samples_of(frames)[-100:]] == [0] * 100


def test_a_trip_just_after_a_shot_is_told_of(tmp_path, capsys):
    with scripted_relay(RELAY, mischief="trips afterwards"):
        code, run, _ = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path), FAR))
    assert code == 0
    assert run["shots"][0]["observed"]["trip"] is False
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "tripped after the source had ended" in page
    assert "out of simulation mode" in page


def test_nothing_is_sent_unarmed(tmp_path, capsys):
    with recorded() as frames:
        code, _, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path))[:-1])
    assert code == 2
    assert "--arm" in complaint
    assert frames == []


@pytest.fixture
def on_the_wire():
    """Has these frames repeated from the relay's end."""
    frames, done = [], threading.Event()

    def repeat():
        while not done.wait(0.002):
            for frame in frames:
                transmitter.send(frame)
            transmitter.departures()

    with closing(this_system().transmit(RELAY)) as transmitter:
        thread = threading.Thread(target=repeat)
        thread.start()
        yield frames
        done.set()
        thread.join()


def foreign_stream(sv_id, mac="01:0c:cd:04:00:09", app_id=0x4009):
    pdu = sv.SvPDU([sv.SvAsdu(sv_id, 0, 3, 2, bytes(64))])
    return sv.encode_sv_frame(pdu, dst_mac=mac, src_mac="02:00:00:00:00:07", app_id=app_id, vlan_id=12)


RIVALS = {
    "its name": foreign_stream("MU01"),
    "its address": foreign_stream("other", "01:0c:cd:04:00:01", 0x4000),
    "its GOOSE": goose_frame(1, 1, [], gocb="TESTSETLD0/LLN0$GO$inputs"),
}


@pytest.mark.parametrize("rival", ["its address", "its GOOSE"])
def test_a_device_that_begins_to_send_as_the_bench_does_ends_the_run(tmp_path, capsys, monkeypatch, on_the_wire, rival):
    during_shots(monkeypatch, lambda _: on_the_wire.append(RIVALS[rival]), 1)
    long = FAR | {"fault": FAR["fault"] | {"duration_s": 2}}
    with scripted_relay(RELAY):
        code, run, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path), long))
    assert code == 3
    assert run["shots"][0]["verdict"] == "error"
    assert "already sends" in complaint


@pytest.mark.parametrize("frame", RIVALS.values(), ids=RIVALS)
def test_the_bench_refuses_if_another_device_sends_as_it_would(tmp_path, capsys, on_the_wire, frame):
    on_the_wire.append(frame)
    with recorded() as frames:
        code, _, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path)))
        on_the_wire.clear()
    assert code == 2
    assert "already sends" in complaint
    assert {heard for _, heard in frames} == {frame}


def test_the_check_lists_the_wire_unarmed_and_trips_the_relay_armed(tmp_path, capsys, on_the_wire):
    on_the_wire += [foreign_stream("bay 2"), goose_frame(1, 1, [])[:-4]]
    bench = bench_file(tmp_path, "listen_s = 0.4")
    with scripted_relay(RELAY):
        code, answer, _ = command(capsys, "bench", "check", bench)
        assert code == 0
        assert [check["result"] for check in answer["checks"]] == ["pass", "pass", "pass", "unknown"]
        # It watches only IA, and so misses the faults on the other phases.
        code, armed, _ = command(capsys, "bench", "check", bench, "--arm")
    assert code == 3
    assert "TRIP stayed open for a close BG fault" in armed["checks"][-1]["detail"]
    ((stream,), (block,)) = answer["streams"], answer["goose"]
    assert stream | {"frames": 0} == {
        **{"sv_id": "bay 2", "source": "02:00:00:00:00:07", "mac": "01:0C:CD:04:00:09", "app_id": 0x4009, "vlan": 12},
        **{"conf_rev": 3, "simulated": False, "samples_per_frame": 1, "channels": 8, "smp_synch": 2, "frames": 0},
    }
    assert block["gocb"] == GOCB
    assert block["entries"] == ["false", "13 bits"]
    assert answer["malformed"] > 0


def test_a_missing_interface_is_refused_with_the_choices(tmp_path, capsys):
    bench = bench_file(tmp_path)
    bench.write_text(bench.read_text().replace(BENCH, "eth9"))
    code, _, complaint = command(capsys, *run_arguments(tmp_path, bench))
    assert code == 2
    assert f"Choose from lo, {RELAY}, {BENCH}" in complaint


def test_missing_privileges_get_the_cure(tmp_path):
    command = ["setpriv", "--bounding-set=-net_raw", sys.executable, "-m", "testset", "bench", "check"]
    done = subprocess.run([*command, bench_file(tmp_path)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "setcap cap_net_raw" in done.stderr


def test_the_pcap_library_carries_the_same_frames(tmp_path):
    """Windows reaches the wire this way. Here the library is Linux's."""
    pcap = System(npcap.PcapListener, npcap.PcapTransmitter, npcap.now_ns)
    tagged, goose = foreign_stream("MU01"), goose_frame(1, 0, [])
    with closing(pcap.listen(RELAY, (0x88BA,), 0.2)) as listener, closing(pcap.transmit(BENCH)) as transmitter:
        before_ns = time.time_ns()
        transmitter.send(goose)
        transmitter.send(tagged)
        heard, departures = listener.receive(), transmitter.departures()
        assert listener.receive() is None
        assert listener.dropped() == 0
    assert heard.frame == tagged
    assert [frame for _, frame in departures] == [goose, tagged]
    assert before_ns - 1000 < heard.time_ns < departures[1].time_ns


def test_global_synchronism_is_not_claimed_without_it(tmp_path, capsys):
    # With no synchronism, adjtimex returns TIME_ERROR, which is 5.
    if ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(256)) != 5:
        pytest.skip("this computer's clock is synchronised")
    code, _, complaint = command(capsys, *run_arguments(tmp_path, bench_file(tmp_path, 'smp_synch = "global"')))
    assert code == 2
    assert "not synchronised" in complaint
