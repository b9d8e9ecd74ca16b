"""Keeps the backslashes of a Windows path that was typed in double quotes, where TOML takes them as escapes."""

import re
import tomllib

import tomli_w

# Comments and the other kinds of string are matched only so as to pass over them. A `folder` is a line's last string
# if that ends in a backslash, and `text` is any other string in double quotes.
_TOKEN = re.compile(
    r"#.*|'''[\s\S]*?(?:'{3,5}|\Z)|'[^'\n]*'?"
    r'|"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)'
    r'|"(?P<folder>[^"\n]*\\)"(?=[^"\n]*$)'
    r'|"(?P<text>(?:\\.|[^"\\\n])*+)(?P<closed>")?',
    re.MULTILINE,
)
# How far before a string its key is looked for.
_KEY_REACH = 40
_PATH_KEY = re.compile(r"(?:path|folder|file|settings|profile|system|ccvt|calibration)\s*=\s*$", re.IGNORECASE)
# A text that begins as C:\, ..\ or \\server does, or that ends in a file name with a suffix.
_PATH = re.compile(r"^(?:[A-Za-z]:|\.{1,2}|\\)\\|\\[^\\ ]*\.[A-Za-z]\w{1,3}$")


def with_literal_backslashes(text: str) -> tuple[str, int | None]:
    """Escape the backslashes that were meant as typed. Also gives the line of the first such string, if any."""
    if "\\" not in text:
        return text, None
    places = []

    def mend(match: re.Match[str]) -> str:
        if match["folder"]:
            typed = match["folder"]
        elif match["closed"]:
            typed = match["text"]
        else:
            return match[0]
        before = text[max(match.start() - _KEY_REACH, 0) : match.start()]
        if "\\" not in typed or _means_escapes(typed, before):
            return match[0]
        places.append(match.start())
        return tomli_w.dumps({"value": typed}).removeprefix("value = ").rstrip("\n")

    mended = _TOKEN.sub(mend, text)
    if not places:
        return text, None
    return mended, text.count("\n", 0, places[0]) + 1


def _means_escapes(typed: str, before: str) -> bool:
    """Whether the string's backslashes are valid escapes that were meant as such. `before` may end in its key."""
    try:
        value: str = tomllib.loads(f'value = "{typed}"')["value"]
    except tomllib.TOMLDecodeError:
        return False
    # "C:\new\table.cfg" is valid TOML, for a name with a line break and a tab in it.
    has_controls = re.search(r"[\x00-\x1f]", value)
    looks_like_a_path = _PATH.search(typed) or _PATH_KEY.search(before)
    return not (has_controls and looks_like_a_path)
