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
    assert f"Remarks: Remark {HOSTILE}" in text
    assert "W" * 300 in text.replace(" ", "")
    assert "SIMULATED" not in text
    assert warnings == []
    right_margin_pt = (210 - 16) / 25.4 * 72
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', extracted(path, "-bbox")))) < right_margin_pt + 1


def test_a_steps_small_print_stays_on_the_page_of_its_row(mixed):
    with editing(mixed) as run:
        names = [f"shot-{number}" for number in range(90)]
        shots = [run["shots"][0] | {"id": name, "description": f"about-{name}."} for name in names]
        steps = [run["steps"][0] | {"id": name, "shots": [name]} for name in names]
        run.update(planned=names, shots=shots, steps=steps, tests=[])
    pages = [page for page in pages_of(write_pdf(mixed)) if "about-shot" in page]
    assert len(pages) > 2
    for page in pages:
        assert re.findall(r"about-(shot-\d+)\.", page) == re.findall(r"(shot-\d+) trip time", page)


def test_the_longest_remarks_are_printed_whole(hostile):
    with editing(hostile) as run:
        run["details"]["remarks"] = "\n".join(f"Remark {number} of many." for number in range(190))
    text = " ".join(pages_of(write_pdf(hostile)))
    assert re.findall(r"Remark (\d+) of many", text) == [str(number) for number in range(190)]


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
