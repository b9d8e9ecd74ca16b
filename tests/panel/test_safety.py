"""The outputs are seen at the simulated hardware, and never taken from what the panel says of them."""

import socket
import struct
import time

import pytest

from tests.helpers import write_plan
from testset.plans.record.folder import read_run
from validation.panel_page import Page, wait_until

LONG_SHOT = {"id": "long", "fault": {"type": "AG", "at_pct": 150, "duration_s": 15}}
SHORT_SHOT = {"id": "short", "fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}}


def switch_on(page, rigs):
    page.send("apply", state="prefault")
    wait_until(lambda: page.read_back("VA"))
    assert rigs[-1].live


def drop(page):
    """A reset, with no goodbye."""
    page.socket.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    page.socket.socket.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("end", ["off", "close", "drop", "silence", "take"])
def test_the_outputs_go_to_zero(panel, rigs, monkeypatch, end):
    def script(access):
        with Page(access) as page, Page(access) as other:
            switch_on(page, rigs)
            if end == "silence":
                monkeypatch.setattr("testset.panel.control.SILENT_S", 1.0)
                page.beats = False
            else:
                ends = {"close": page.socket.close, "drop": lambda: drop(page)}
                ends.get(end, lambda: other.send(end))()
            wait_until(lambda: not rigs[0].live, 10)
            wait_until(lambda: other.board["status"]["outputs"] == "off")
            assert other.board["status"]["armed"] == (end == "off")
            assert not rigs[0].driving

    panel(script, "virtual-daq")


def test_what_is_refused_leaves_the_output_as_it_was(panel, rigs):
    def script(access):
        with Page(access) as page:
            page.set("IA", 600, primary=True)
            switch_on(page, rigs)
            assert "ramp may take" in page.notice_after(lambda: page.send("ramp", to="fault", duration_s=0))
            assert "the bench's limit is 28.28 A" in page.notice_after(lambda: page.set("IA", 29))
            assert "IA: size" in page.notice_after(lambda: page.set("IA", -1.5, step=True))
            assert "no such value" in page.notice_after(lambda: page.set("IX", 1))
            assert "finite" in page.notice_after(lambda: page.set("IA", float("nan")))
            assert "JSON" in page.notice_after(lambda: page.socket.send(b"\xff{"))
            assert "outputs off" in page.notice_after(lambda: page.send("run", plan="demo"))
            time.sleep(0.6)
            assert page.read_back("IA") == pytest.approx(1, abs=0.001)
            assert page.board["states"]["prefault"]["phases"]["IA"]["size"] == 1
            assert rigs[0].shots == 1

    panel(script, changes={"limits.current_peak_a": 40})


def test_a_press_right_after_a_refused_entry_does_not_play_the_old_value(panel, rigs):
    def script(access):
        with Page(access) as page:
            page.set("IA", 5)
            for mistake in (lambda: page.set("IA", 500), lambda: page.send("mistyped", why="No number.")):
                page.notice_after(mistake)
                assert "nothing was applied" in page.notice_after(lambda: page.send("apply", state="prefault"))
            assert not rigs
            switch_on(page, rigs)

    panel(script)


def test_only_the_page_in_control_energises_and_never_by_an_order_from_before_a_stop(panel, rigs):
    def script(access):
        with Page(access) as page, Page(access) as other:
            assert "in control" in other.notice_after(lambda: other.send("apply", state="fault"))
            page.send("off")
            assert "before it began" in page.notice_after(lambda: page.send("apply", state="fault", stops=0))
            assert not rigs
            switch_on(page, rigs)
            page.send("off")
            page.send("apply", state="prefault", stops=1)
            page.set("IA", 1)
            wait_until(lambda: page.board["states"]["prefault"]["phases"]["IA"]["size"])
            assert not rigs[0].live
            assert rigs[0].shots == 1

    panel(script)


def test_a_real_bench_is_energised_only_once_it_is_armed(panel, rigs, monkeypatch):
    monkeypatch.setattr("testset.bench.session.Session.simulated", False)
    monkeypatch.setattr("testset.bench.session._check_is_as_described", lambda session: None)

    def asked(page):
        wait_until(lambda: page.board["status"]["outputs"] == "off" and not page.board["question"])
        page.send("apply", state="prefault")
        return wait_until(lambda: page.board["question"])

    def script(access):
        with Page(access) as page:
            first = asked(page)
            assert "by hand, with up to" in first["text"]
            assert "not armed" in page.notice_after(lambda: page.send("answer", question=first["number"], text=""))
            asked(page)
            page.send("answer", question=first["number"], text="yes")
            assert "switched off" in page.notice_after(lambda: page.send("off"))
            assert not any(rig.shots for rig in rigs)
            page.send("answer", question=asked(page)["number"], text="yes")
            wait_until(lambda: rigs[-1].live)

    panel(script)


def test_off_stops_a_plan_in_the_middle_of_a_shot(panel, rigs, folder):
    write_plan(folder / "plan.toml", SHORT_SHOT, LONG_SHOT)

    def script(access):
        with Page(access) as page:
            page.send("run", plan="plan.toml")
            wait_until(lambda: rigs and rigs[0].shots == 2 and rigs[0].live)
            page.send("off")
            wait_until(lambda: not rigs[0].live, 5)
            wait_until(lambda: page.board["plan"].get("verdict"))
            return page.board["plan"]["folder"]

    run = read_run(folder / panel(script, "virtual-daq"))
    assert [shot.verdict for shot in run.shots] == ["pass", "aborted"]
    assert run.message == "Stopped at long: it was switched off at the panel."


@pytest.mark.parametrize("order", [{"do": "apply", "state": "prefault"}, {"do": "run", "plan": "plan.toml"}])
def test_a_device_that_hangs_raises_an_alarm(panel, folder, order):
    write_plan(folder / "plan.toml", SHORT_SHOT)

    def script(access):
        with Page(access) as page:
            page.send(**order)
            assert "MAY STILL BE LIVE" in wait_until(lambda: page.board["status"]["alarm"])

    panel(script, "virtual-serial", changes={"simulation.inject": {"fault": "hang", "shot": 1, "at_s": 0.2}})
