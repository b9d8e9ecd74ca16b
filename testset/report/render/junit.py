"""The results as JUnit XML, a case for each step."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from testset.plans.schema.plan import Language
from testset.report.build import build_report
from testset.report.languages.words import Words, words_for
from testset.report.model import Report, StepResult
from testset.report.points import in_a_line
from testset.report.render.output import save, visible


def write_junit(folder: Path, language: Language | None = None) -> Path:
    return save(folder, ".xml", render_junit(build_report(folder, language)))


def render_junit(report: Report) -> str:
    """A step that was not played is an error. As a skipped case, it would leave a pipeline green."""
    words, steps = words_for(report.language), list(report.steps)
    if report.headline.tone in ("error", "aborted") and all(step.outcome in ("pass", "fail") for step in steps):
        # The run went wrong after its last step.
        steps.append(StepResult(words.say("End of the run"), "", report.headline.tone, " ".join(report.headline.lines)))
    suites = defaultdict(list)
    for step in steps:
        suites[step.test].append(step)
    root = Element(
        "testsuites", _counts(steps), name=f"{report.title} ({report.banner})" if report.banner else report.title
    )
    for test, members in suites.items():
        name = test or report.title
        suite = SubElement(root, "testsuite", _counts(members), name=name, timestamp=report.started.isoformat())
        properties = SubElement(suite, "properties")
        for key, value in report.properties.items():
            SubElement(properties, "property", name=key, value=value)
        suite.extend([_case(step, name, words) for step in members])
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{visible(tostring(root, "unicode"))}\n'


def _counts(steps: Sequence[StepResult]) -> dict[str, str]:
    outcomes = [step.outcome for step in steps]
    passed, failed = outcomes.count("pass"), outcomes.count("fail")
    return {"tests": str(len(steps)), "failures": str(failed), "errors": str(len(steps) - passed - failed)}


def _case(step: StepResult, suite: str, words: Words) -> Element:
    case = Element("testcase", classname=suite, name=step.id)
    if step.outcome != "pass":
        message = step.reason or words.say(step.outcome)
        SubElement(case, "failure" if step.outcome == "fail" else "error", type=step.outcome, message=message)
    if step.points:
        SubElement(case, "system-out").text = "\n".join(in_a_line(point, words) for point in step.points)
    return case
