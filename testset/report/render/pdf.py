"""The report as a PDF. The model reaches the typst template as JSON, so no text is ever read as markup."""

import json
import shutil
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import typst

from testset.plans.schema.plan import Language
from testset.report.build import build_report
from testset.report.languages.words import words_for
from testset.report.model import Report, Text
from testset.report.render.fonts import fonts_for
from testset.report.render.output import save, visible


def write_pdf(folder: Path, language: Language | None = None, warn: Callable[[str], None] | None = None) -> Path:
    return save(folder, ".pdf", render_pdf(build_report(folder, language), warn))


def render_pdf(report: Report, warn: Callable[[str], None] | None = None) -> bytes:
    """Characters that no font has are written as code points, which the first page says and `warn` is told."""
    text = json.dumps(_data(replace(report, steps=[], properties={})), ensure_ascii=False)
    fonts = fonts_for(text)
    data = json.loads(text.translate({ord(each): f"[U+{ord(each):04X}]" for each in fonts.missing}))
    if fonts.missing:
        note = words_for(report.language).say(
            "Characters that no installed font has are written as their code points, such as {example}. "
            "The HTML report keeps them.",
            example=f"[U+{ord(min(fonts.missing)):04X}]",
        )
        data["summary"].append(_data(Text(note, "soft")))
        if warn:
            warn(note)
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        root = Path(name)
        for number, file in enumerate(fonts.files):
            shutil.copyfile(file, root / f"{number}{file.suffix}")
        (root / "report.json").write_text(json.dumps(data | {"fonts": fonts.families}), "utf-8")
        (root / "report.typ").write_bytes((files("testset.report.render") / "templates" / "report.typ").read_bytes())
        compiler = typst.Compiler(root / "report.typ", root, typst.Fonts(False, False, [root]))
        # With the run's own date, the same run always gives the same file.
        pdf = compiler.compile(format="pdf", timestamp=int(report.started.timestamp()), pdf_tags=False)
    assert isinstance(pdf, bytes)
    return pdf


def _data(value: object) -> object:
    """A part of the model as JSON values. A picture is drawn here."""
    if is_dataclass(value):
        return {"kind": getattr(value, "kind", "")} | {
            key.name: _data(getattr(value, key.name)) for key in fields(value)
        }
    if isinstance(value, list | tuple):
        return [_data(item) for item in value]
    if value is None or isinstance(value, int | float):
        return value
    return visible(value() if callable(value) else str(value)).replace("\t", " ")
