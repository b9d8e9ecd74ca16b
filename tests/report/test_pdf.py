import re
import shutil
import subprocess

import pytest

from tests.helpers import command
from tests.report.support import HOSTILE, HOSTILE_ZONE, editing
from testset.report.render import fonts
from testset.report.render.pdf import write_pdf


def extracted(path, *flags):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler's pdftotext is not installed")
    return subprocess.run(["pdftotext", *flags, path, "-"], capture_output=True, check=True).stdout.decode()


def pages_of(path):
    return [" ".join(page.replace("\u200b", "").split()) for page in extracted(path, "-raw").split("\f")[:-1]]


def test_the_summary_is_one_page_and_every_page_says_simulated(failure, capsys):
    code, answer, _ = command(capsys, "report", failure, "--format", "pdf", "--language", "pt-BR")
    assert code == 0
    assert answer == {"path": str(failure / "report.pdf")}
    pages = pages_of(failure / "report.pdf")
    for number, page in enumerate(pages, 1):
        assert "ENSAIO SIMULADO" in page
        assert f"Página {number} de {len(pages)}" in page
    places = [pages[0].index(text) for text in ("REPROVADO", "timer/AG 100 %", "S-77", "overshoot", "Testemunhado")]
    assert places == sorted(places)
    assert all(text in " ".join(pages[1:]) for text in ("Divergências", "Laços de terra", "Tensão (V)", "10,692 Ω"))


def test_users_text_stays_text_and_on_the_page(hostile):
    with editing(hostile) as run:
        run["simulated"] = False
    warnings = []
    path = write_pdf(hostile, warn=warnings.append)
    text = " ".join(pages_of(path))
    assert text.count(HOSTILE) >= 3
    assert all(part in text for part in (HOSTILE_ZONE, "Подстанция Ωμέγα", r"bell\x07\x1b[2J\uffff\u202e"))
    assert "W" * 300 in text.replace(" ", "")
    assert "SIMULATED" not in text
    assert warnings == []
    right_margin_pt = (210 - 16) / 25.4 * 72
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', extracted(path, "-bbox")))) < right_margin_pt + 1


def test_no_character_is_dropped_silently(hostile, capsys, monkeypatch):
    monkeypatch.setattr(fonts, "installed", lambda: [("STIXGeneral", fonts.BUNDLED / "STIXGeneral.ttf")])
    with editing(hostile) as run:
        run["details"]["station"] = "变 ⨌ ⩰"
        run["settings"]["zones"][0]["name"] = "电"
    code, _, error = command(capsys, "report", hostile, "--format", "pdf")
    first, *others = pages_of(hostile / "report.pdf")
    assert "[U+53D8] ⨌ ⩰" in first
    assert " ".join(others).count("[U+7535]") == 2  # in the table of zones, and in the R-X plane
    assert code == 0
    assert "written as their code points" in first
    assert "written as their code points" in error
