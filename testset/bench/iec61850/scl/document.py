"""Parses an SCL file into a tree of the elements that a bench needs, within limits on size."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from testset.files.encoding import as_utf8_if_marked, guess_code_page
from testset.files.xml import XmlReader
from testset.formats.disk import opened

MAX_BYTES = 256 * 2**20
MAX_DEPTH = 64
MAX_ELEMENTS = 1_000_000
"""Of those that are kept."""

# Most of a file is settings, reports and the single-line diagram. These are all that is kept, by parent.
_KEPT = {
    "SCL": {"Communication", "IED", "DataTypeTemplates"},
    "Communication": {"SubNetwork"},
    "SubNetwork": {"ConnectedAP"},
    "ConnectedAP": {"GSE", "SMV"},
    "GSE": {"Address"},
    "SMV": {"Address"},
    "Address": {"P"},
    "IED": {"AccessPoint"},
    "AccessPoint": {"Server", "LN"},
    "Server": {"LDevice"},
    "LDevice": {"LN0", "LN"},
    "LN0": {"DataSet", "GSEControl", "SampledValueControl", "Inputs"},
    "LN": {"DOI", "Inputs"},
    "DataSet": {"FCDA"},
    "GSEControl": {"Private"},
    "Private": {"Address"},
    "SampledValueControl": {"SmvOpts", "IEDName"},
    "Inputs": {"ExtRef"},
    "DOI": {"SDI", "DAI"},
    "SDI": {"SDI", "DAI"},
    "DAI": {"Val"},
    "DataTypeTemplates": {"LNodeType", "DOType", "DAType"},
    "LNodeType": {"DO"},
    "DOType": {"DA", "SDO"},
    "DAType": {"BDA"},
    "BDA": {"Val"},
}
_CLASSES_WITH_VALUES = ("TCTR", "TVTR", "LSVS")
_WITH_TEXT = ("P", "Val", "IEDName")
# No name, address or description that a bench uses is nearly as long.
_LONGEST_TEXT = 255


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    line: int = 0
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def __getitem__(self, attribute: str) -> str:
        """Blank if it is absent."""
        return self.attributes.get(attribute, "").strip()[:_LONGEST_TEXT]

    def all(self, *tags: str) -> Iterator["Element"]:
        """Those that this path of tags leads to."""
        for child in self.children:
            if child.tag != tags[0]:
                continue
            if len(tags) == 1:
                yield child
            else:
                yield from child.all(*tags[1:])

    def named(self, name: str) -> "Element":
        """The child of that name, or else an empty element."""
        return next((child for child in self.children if child["name"] == name), Element(""))

    @property
    def value(self) -> str:
        return next((child.text for child in self.all("Val")), "")


class _Builder(XmlReader):
    def __init__(self) -> None:
        super().__init__("SCL", MAX_DEPTH, namespaces=True)
        self.root = Element("")
        self._open: list[Element] = []
        self._namespace = ""
        self._count = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self.depth > len(self._open) + 1:
            return
        namespace, _, tag = name.rpartition(" ")
        element = Element(tag, self.line, attributes)
        if not self._open:
            if tag != "SCL":
                raise self.refusal(f"it begins with <{tag[:40]}>, not <SCL>. Give an ICD, CID, SCD or SED file.")
            self.root, self._namespace = element, namespace
        elif self._is_kept(namespace, tag):
            self._open[-1].children.append(element)
        else:
            return
        self._open.append(element)
        self._count += 1
        if self._count > MAX_ELEMENTS:
            raise self.refusal(f"more than {MAX_ELEMENTS:,} elements. Export the relay and its merging units alone.")

    def _is_kept(self, namespace: str, tag: str) -> bool:
        parent = self._open[-1]
        if tag not in _KEPT.get(parent.tag, ()):
            return False
        if tag == "DOI" and parent["lnClass"] not in _CLASSES_WITH_VALUES:
            return False
        return namespace in (self._namespace, "") or parent.tag in ("Private", "Address")

    def text(self, text: str) -> None:
        if self.depth == len(self._open) and self._open[-1].tag in _WITH_TEXT:
            self._open[-1].text = (self._open[-1].text + text).lstrip()[:_LONGEST_TEXT]

    def end(self, name: str) -> None:
        if self.depth == len(self._open):
            element = self._open.pop()
            element.text = element.text.strip()


def read_document(path: Path, warnings: list[str]) -> Element:
    """The `SCL` element. A refusal leaves it to the caller to name the file."""
    with opened(path, MAX_BYTES, "Export the relay and its merging units alone.") as file:
        text = _decoded(file.read(), warnings).lstrip()
    builder = _Builder()
    builder.read(text, "Export the ICD, CID, SCD or SED file again.")
    return builder.root


def _decoded(raw: bytes, warnings: list[str]) -> str:
    """An editor may save a file in another encoding than it declares, so the declaration comes second to UTF-8."""
    raw = as_utf8_if_marked(raw)
    with suppress(UnicodeError):
        return raw.decode()
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", raw[:200])
    if declared:
        with suppress(LookupError, ValueError):
            if "<?xml" in raw[:200].decode(declared[1].decode(), errors="replace"):
                return raw.decode(declared[1].decode())
    guess = guess_code_page(raw)
    warnings.append(f"The SCL file is not in the encoding that it declares, and was read as {guess}.")
    return raw.decode(guess, errors="replace")
