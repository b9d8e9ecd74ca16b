"""The page itself, in Chromium."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

from tests.helpers import write_plan
from testset.plans.record.folder import read_run
from validation.panel_page import wait_until

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
expect = playwright.expect
expect.set_options(timeout=60_000)

HOSTILE = '<img src=x onerror="document.title=1">'
RELAY = """
frequency_hz = 50
[[overcurrent]]
name = "<i>50P</i>"
quantity = "phase"
direction = "both"
pickup_a = 1.25
delay_s = 0.1
"""


@contextmanager
def opened(access):
    """The page, which must ask for nothing from elsewhere and meet no error."""
    requests, errors = [], []
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=CHROMIUM, chromium_sandbox=not as_root, args=["--disable-background-networking"]
        )
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.on("request", lambda request: requests.append(request.url))
        page = context.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(access.address)
        expect(page.locator("#outputs-word")).to_have_text("OUTPUTS OFF")
        yield page
    assert not errors
    assert all(url.startswith((f"http://127.0.0.1:{access.port}/", "data:")) for url in requests)


def tab_to(page, name):
    """As somebody with no mouse does."""
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent") == name:
            return
    pytest.fail(f"Tab never reaches {name}")


def press(page, name):
    tab_to(page, name)
    page.keyboard.press("Enter")


def number_in(page, selector):
    return float(page.locator(selector).inner_text().split()[0])


@pytest.mark.parametrize("bench", ["simulated", "virtual-daq"])
def test_raising_a_current_to_the_trip_and_running_the_demo_by_keyboard(panel, rigs, folder, bench):
    (folder / "relay.toml").write_text(RELAY)

    def script(access):
        with opened(access) as page:
            expect(page.locator("#kind")).to_have_text("SIMULATED")
            expect(page.locator("#contacts")).to_contain_text("TRIP")
            tab_to(page, "IA magnitude")
            page.keyboard.type("1,1\n")
            press(page, "Apply pre-fault")
            expect(page.locator("#outputs-word")).to_have_text("OUTPUTS LIVE")
            read_back = page.locator("#waves tr", has=page.get_by_label("IA magnitude")).locator("td").last
            tab_to(page, "IA magnitude")
            for amps in (r"1\.(10|099)", r"1\.(20|199)"):
                expect(read_back).to_have_text(re.compile(amps))
                page.wait_for_timeout(200)
                page.keyboard.press("ArrowUp")
            expect(page.locator("#verdict")).to_contain_text("pass")
            assert not rigs[0].live
            expect(page.locator("#pickup")).to_have_text("1.300 A")
            assert 100 < number_in(page, "#timer") < 100 + 2 * 20
            press(page, "Keep")
            expect(page.locator("#kept")).to_have_text("Report of 1 kept")

            tab_to(page, "Manual test")
            page.keyboard.press("ArrowRight")
            press(page, "Run")
            expect(page.locator("#plan-verdict")).to_have_text("pass")
            expect(page.locator("#steps .pass")).to_have_count(12)
            assert page.locator("#filling circle").count() > 2
            with page.context.expect_page() as report:
                press(page, "Open report")
            expect(report.value.locator(".verdict strong")).to_have_text("pass")

    panel(script, bench, folder / "relay.toml")
    assert sorted(len(read_run(run).shots) for run in (folder / "runs").iterdir()) == [1, 12]


def test_escape_a_reload_and_a_closed_page_switch_off_and_it_fits_a_tablet(panel, rigs, folder):
    (folder / "relay.toml").write_text(RELAY)

    def switch_on(page):
        expect(page.locator("#outputs-word")).to_have_text("OUTPUTS OFF")
        page.get_by_text("Apply pre-fault").click()
        wait_until(lambda: rigs and rigs[-1].live)

    def script(access):
        with opened(access) as page:
            expect(page.locator("#contacts li").last).to_have_text("<i>50P</i>")
            for width, height in ((768, 1024), (1024, 768), (1280, 720)):
                page.set_viewport_size({"width": width, "height": height})
                assert page.evaluate("document.querySelector('main').scrollWidth") <= width
                expect(page.locator("#off")).to_be_in_viewport(ratio=1)
                page.locator("#ramp").click(trial=True)
            switch_on(page)
            current = page.get_by_label("IA magnitude")
            current.fill("1,000")
            current.press("Enter")
            expect(page.locator("#notice")).to_contain_text("two ways")
            current.fill("9")
            page.keyboard.press("Escape")
            wait_until(lambda: not rigs[-1].live, 10)
            page.keyboard.press("Tab")
            expect(page.locator("#outputs-word")).to_have_text("OUTPUTS OFF")
            page.get_by_text("Apply pre-fault").click()
            expect(page.locator("#notice")).to_contain_text("nothing was applied")
            switch_on(page)
            expect(page.locator("select:enabled")).to_have_count(0)
            expect(current).to_have_value("0.000")
            page.reload()
            expect(page.locator("#outputs-word")).to_have_text("OUTPUTS OFF")
            assert not rigs[-1].live
            assert sum(rig.shots for rig in rigs) == 2
            switch_on(page)
            page.close()
            wait_until(lambda: not rigs[-1].live, 10)

    panel(script, settings=folder / "relay.toml")


def test_a_plan_is_previewed_stopped_at_its_question_resumed_and_answered(panel, folder):
    asking = {"system": "line-525kv-400km", "location": {"ask": True}, "duration_s": 0.08}
    asking["faults"] = [{"type": "AG", "at_km": 100}]
    shots = [
        {"id": HOSTILE, "fault": {"type": "AG", "at_pct": 40, "duration_s": 0.1}},
        {"id": "asks", "network": asking},
    ]
    write_plan(folder / "plan.toml", *shots, name=HOSTILE)

    def script(access):
        with opened(access) as page:
            page.get_by_role("radio", name="Plans").click()
            page.get_by_role("button", name="Preview").click()
            expect(page.locator("#plan-summary")).to_contain_text("Up to 2 shots")
            expect(page.locator("#plan-name")).to_have_text(HOSTILE)
            page.locator("#run").click()
            expect(page.locator("#question")).to_contain_text("Where did the relay put the fault")
            expect(page.locator("#steps td").first).to_have_text(HOSTILE)
            page.locator("#stop").click()
            expect(page.locator("#plan-verdict")).to_have_text("aborted")
            page.locator("#resume").click()
            page.locator("#answer").fill("101")
            page.locator("#answer").press("Enter")
            expect(page.locator("#plan-verdict")).to_have_text("pass")
            assert page.locator("img").count() == 0

    panel(script)
    (run,) = map(read_run, (folder / "runs").iterdir())
    assert run.shots[1].location.relay_km == 101
    assert len(run.resumed) == 1
