"""Who may reach the panel, and which files it may reach."""

import http.client
import json
import signal
import subprocess
import sys
from urllib.parse import quote, urlsplit

import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import testset
from tests.helpers import command, edited, write_plan
from validation.panel_page import Page, wait_until


def get(port, target, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", target, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def test_only_its_own_page_with_the_token_is_served(panel):
    def script(access):
        port, query, own = access.port, f"?token={access.token}", f"http://127.0.0.1:{access.port}"
        status, _, headers = get(port, f"/{query}")
        assert status == 200
        assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
        for path in ("/", "/report", "/socket", "/nothing"):
            for wrong in ("", "?token=", "?token=%C3%A9", query[:-1], "?ticket="):
                assert get(port, path + wrong)[0] == 403
            assert get(port, path + query, Host=f"elsewhere.test:{port}")[0] == 403
            assert get(port, path + query, Origin="http://elsewhere.test")[0] == 403
        for tail, origin in (("", own), (query, None), (query, "null"), (query, f"http://127.0.0.1:{port + 1}")):
            with (
                pytest.raises(InvalidStatus, match="403"),
                connect(f"ws://127.0.0.1:{port}/socket{tail}", origin=origin, proxy=None),
            ):
                pass
        ticket = "/?" + urlsplit(access.single_use_address()).query
        assert get(port, ticket)[2]["Location"] == access.address
        assert get(port, ticket)[0] == 403

    panel(script)


def test_it_reads_and_writes_nothing_outside_its_folder(panel, tmp_path, folder):
    outside = write_plan(tmp_path / "outside.toml")
    testset.run(outside, tmp_path / "run", bench="ideal")
    (tmp_path / "run/report.html").unlink()
    edited("settings", "demo", tmp_path / "settings.toml", {})
    write_plan(folder / "names-settings.toml", settings="../settings.toml")
    write_plan(folder / "names-record.toml", {"id": "one", "record": {"path": "../run/shots/ag/ideal.cfg"}})
    (folder / "link.toml").symlink_to(outside)
    (folder / "runs").symlink_to(tmp_path / "run")

    def script(access):
        with Page(access) as page:
            assert wait_until(lambda: page.board.get("folder"))["plans"] == ["names-record.toml", "names-settings.toml"]
            for plan in ("../outside.toml", str(outside), "link.toml", "names-settings.toml", "names-record.toml"):
                assert "is outside" in page.notice_after(lambda plan=plan: page.send("preview", plan=plan))
            for keys in ({}, {"resume": "../run"}):
                assert "is outside" in page.notice_after(lambda keys=keys: page.send("run", plan="demo", **keys))
        for run in ("../run", "runs", str(tmp_path / "run")):
            status, text, _ = get(access.port, f"/report?token={access.token}&run={quote(run)}")
            assert status == 409
            assert b"is outside" in text

    panel(script)
    assert {path.name for path in (tmp_path / "run").iterdir()} == {"run.json", "shots"}


def test_the_command_prints_its_address_listens_on_loopback_and_ends_on_a_signal(folder):
    arguments = [sys.executable, "-m", "testset", "panel", "--no-browser"]
    with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stdout.readline().strip())
            assert get(address.port, f"/?{address.query}")[0] == 200
            listening = [
                each.laddr for each in psutil.Process(process.pid).net_connections() if each.status == "LISTEN"
            ]
            assert listening == [("127.0.0.1", address.port)]
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
        finally:
            process.kill()


def test_a_real_bench_needs_its_relays_settings(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = edited("bench", "virtual-daq", tmp_path / "bench.toml", {"virtual": False, "simulation": None})
    code, answer, _ = command(capsys, "panel", "--bench", bench, "--no-browser")
    assert code == 2
    assert "Give --settings" in json.dumps(answer)
