"""Reads XML that anybody may have written, with no entities, no outside files, and a limit on depth."""

from abc import ABC, abstractmethod
from xml.parsers import expat

from testset.errors import InputError

# The parser copies what it is given, so it gets this many characters at a time.
_PIECE = 2**22


class XmlReader(ABC):
    """A subclass keeps what it needs of the elements as they pass. Refusals leave it to the caller to name the file.

    `kind` is the format's name. With `namespaces`, an element's name is its namespace, a space and its tag.
    """

    def __init__(self, kind: str, max_depth: int, namespaces: bool = False) -> None:
        self._kind, self._max_depth = kind, max_depth
        self.depth = 0
        """Of the element that is open, where the root's is 1."""
        self._parser = expat.ParserCreate(namespace_separator=" " if namespaces else None)
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._descend
        self._parser.EndElementHandler = self._ascend
        self._parser.CharacterDataHandler = self.text
        self._parser.buffer_text = True

    @abstractmethod
    def start(self, name: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def text(self, text: str) -> None: ...

    @abstractmethod
    def end(self, name: str) -> None: ...

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def refusal(self, reason: str) -> InputError:
        return InputError(f"line {self.line}: {reason}")

    def read(self, document: str, cure: str) -> None:
        """`cure` is what to do about a document that is not XML."""
        try:
            for at in range(0, len(document), _PIECE):
                self._parser.Parse(document[at : at + _PIECE], False)
            self._parser.Parse("", True)
        except (expat.ExpatError, UnicodeError) as error:
            raise InputError(f"not valid XML: {error}. {cure}") from None

    def _doctype(self, *_: object) -> None:
        # Entities and outside files can be declared nowhere else.
        raise self.refusal(f"a DOCTYPE is not allowed in an {self._kind} file. Remove it.")

    def _descend(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > self._max_depth:
            raise self.refusal(f"{self._kind} may nest {self._max_depth} deep. Is this {self._kind}?")
        self.start(name, attributes)

    def _ascend(self, name: str) -> None:
        self.end(name)
        self.depth -= 1
