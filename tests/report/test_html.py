import os
import shutil

import pytest

from tests.helpers import command
from tests.report.support import HOSTILE, HOSTILE_ZONE, Page, editing
from testset.errors import InputError
from testset.report.render.html import write_html


def test_the_page_stands_alone_and_users_text_stays_text(hostile):
    page = Page(write_html(hostile))
    assert page.text.count(HOSTILE) >= 4
    assert "script" not in dict(page.tags)
    assert "SIMULATED RUN" in page.text
    assert f"Remarks: Remark {HOSTILE}" in page.text
    assert f"zones.{HOSTILE_ZONE}.reach_ohm" in page.text
    assert "Подстанция Ωμέγα" in page.text
    assert r"bell\x07\x1b[2J\uffff\u202e" in page.text
    links = [attributes[key] for _, attributes in page.tags for key in ("src", "href") if key in attributes]
    anchors = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    assert all(link in anchors or link.startswith("data:") for link in links)
    (labels,) = page.pictures()
    assert {HOSTILE_ZONE, "TRIP contact", "VA", "IC", "AG", "R (Ω secondary)"} <= labels


def test_the_report_comes_from_the_folder_alone(hostile):
    before = write_html(hostile).read_bytes()
    assert write_html(hostile.rename(hostile.with_name("moved"))).read_bytes() == before


def test_the_plans_language_is_the_default_and_reaches_the_pictures(failure, capsys):
    with editing(failure) as run:
        run["report"]["language"] = "pt-BR"
    assert command(capsys, "report", failure)[:2] == (0, {"path": str(failure / "report.html")})
    page = Page(failure / "report.html")
    assert dict(page.tags)["html"]["lang"] == "pt-BR"
    assert all(text in page.text for text in ("ENSAIO SIMULADO", "O relé disparou tarde demais", "7,128 Ω"))
    plane, steps, curve, speed, overreach, shot = page.pictures()
    assert {"Laços de terra", "Laços de fase", "alcance medido", "com disparo", "sem disparo"} <= plane
    assert {"retardo ajustado", "reprovado"} <= steps
    assert "Corrente (múltiplos de 2,5 A)" in curve
    assert "SIR 2,5" in speed
    assert "Sobrealcance (%)" in overreach
    assert {"Tensão (V)", "TRIP contato"} <= shot
    assert not [label for labels in page.pictures() for label in labels if len(label) < 9 and "." in label]


def test_changed_evidence_is_refused(hostile):
    next(hostile.glob("shots/*/measured.dat")).write_bytes(b"")
    with pytest.raises(InputError, match=r"measured\.dat is missing or has changed"):
        write_html(hostile)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 9}, "Upgrade"), ({"verdict": "great"}, "verdict"), ({"planned": []}, "planned")],
)
def test_a_record_that_cannot_be_trusted_is_refused(hostile, change, message):
    with editing(hostile) as run:
        run.update(change)
    with pytest.raises(InputError, match=message):
        write_html(hostile)


def test_the_page_in_a_browser(failure):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with editing(failure) as run:
        run["name"], run["details"]["relay_serial"] = HOSTILE, "W" * 300
    address, requests, errors = write_html(failure).as_uri(), [], []
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, chromium_sandbox=not as_root, args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        expect = playwright.expect
        expect(page.locator("h1")).to_have_text(HOSTILE)
        expect(page.locator(".verdict strong")).to_be_in_viewport()
        assert page.locator(".verdict strong").inner_text() == "FAIL"
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        page.locator("section .reason a").first.click()
        expect(page.get_by_alt_text("shot timer/AG 100 %")).to_be_in_viewport()
        expect(page.locator(".simulated")).to_be_in_viewport()
        for media, width in (("screen", 1280), ("screen", 400), ("print", 690)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
