"""Readers of reports, and edits to a stored run."""

import base64
import json
from contextlib import contextmanager
from html.parser import HTMLParser
from xml.etree import ElementTree

from testset.report.model import Group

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


def texts(table):
    return [[cell.text for cell in row.cells] for row in table.rows]
