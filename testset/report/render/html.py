"""The report as one self-contained HTML file."""

import base64
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from testset.plans.schema.plan import Language
from testset.report.build import build_report
from testset.report.model import Picture, Report
from testset.report.plots.shot import shot_svg
from testset.report.render.output import save, visible


def write_html(folder: Path, language: Language | None = None) -> Path:
    return save(folder, ".html", render_html(build_report(folder, language, shot_svg)))


def escaping_templates(package: str = "testset.report.render") -> Environment:
    """The templates of `package` and of the report, with every value escaped."""
    return Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("testset.report.render")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_html(report: Report) -> str:
    templates = escaping_templates()
    templates.filters["data_url"] = _data_url
    return visible(templates.get_template("report.html").render(report=report))


def _data_url(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(visible(picture.svg()).encode()).decode()
