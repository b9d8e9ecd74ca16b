"""Readers of reports, and edits to a stored run."""

import base64
import json
from contextlib import contextmanager
from html.parser import HTMLParser
from xml.etree import ElementTree

from testset.report.model import Group, Table, Text

HOSTILE = '=1+1 <script>"$x^$ & {{7*7}} #panic() *a*]]>'
HOSTILE_ZONE = "<b>$\\x$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        """The labels of each."""
        sources = (attributes["src"] for tag, attributes in self.tags if tag == "img")
        return [set(ElementTree.fromstring(base64.b64decode(src.split(",")[1])).itertext()) for src in sources]


@contextmanager
def editing(folder):
    run = json.loads((folder / "run.json").read_text("utf-8"))
    yield run
    (folder / "run.json").write_text(json.dumps(run), "utf-8")


def cut_short(folder, steps):
    """As if the run had been stopped after that many steps."""
    with editing(folder) as run:
        kept = {name for step in run["steps"][:steps] for name in step["shots"]}
        shots = [shot for shot in run["shots"] if shot["id"] in kept]
        run.update(verdict="aborted", message="Stopped.", steps=run["steps"][:steps], shots=shots)
    return run


def blocks_of(blocks, kind):
    """Those of one class, at any depth."""
    found = []
    for block in blocks:
        if isinstance(block, kind):
            found.append(block)
        if isinstance(block, Group):
            found += blocks_of(block.blocks, kind)
    return found


def section(report, title):
    return next((each.blocks for each in report.sections if each.title.startswith(title)), [])


def group(report, section_title, title):
    return next(each for each in section(report, section_title) if getattr(each, "title", "").startswith(title))


def result_rows(report, test):
    """Those of a test's first table."""
    return blocks_of(group(report, "Results", test).blocks, Table)[0].rows


def summary_line(report, test):
    return next(row for row in texts(blocks_of(report.summary, Table)[0]) if row[0] == test)


def prose(blocks):
    return " ".join(text.text for text in blocks_of(blocks, Text))


def entry(entries, name):
    """A shot or a step of a run that is being edited."""
    return next(each for each in entries if each["id"] == name)


def texts(table):
    return [[cell.text for cell in row.cells] for row in table.rows]
