"""Decodes a record's text, in the encoding that the user gives or else the likeliest."""

from testset.arguments import argument
from testset.errors import InputError
from testset.files.encoding import as_utf8_if_marked, guess_code_page


def decode(raw: bytes, encoding: str | None, warnings: list[str]) -> str:
    """The text in `raw`. A code page that had to be guessed is warned of."""
    if encoding is not None:
        try:
            return raw.decode(encoding).removeprefix("\ufeff")
        except (LookupError, ValueError) as error:
            raise InputError(
                f"cannot be read as {encoding} ({error}). Leave out {argument('encoding')}, or give another, "
                "such as utf-8, cp1252, cp1251 or gbk."
            ) from None
    raw = as_utf8_if_marked(raw)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        pass
    guess = guess_code_page(raw)
    warnings.append(
        f"The header is not UTF-8 and was read as {guess}. If names look wrong, give {argument('encoding')}."
    )
    return raw.decode(guess, errors="replace")


def as_lines(stored: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Make a text file ready to be parsed as bytes: one byte for each ASCII character, and each line ended by LF.

    Also gives the encoding of the result, which is `encoding` unless the file had to be converted to UTF-8.
    """
    raw, encoding = as_narrow_text(stored, encoding)
    if b"\n" not in raw:
        raw = raw.replace(b"\r", b"\n")
    return raw, encoding


def as_narrow_text(stored: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Drop a byte-order mark and convert UTF-16 or UTF-32 to UTF-8. Also gives the encoding of the result."""
    raw = as_utf8_if_marked(stored)
    was_converted = not stored.endswith(raw)
    return raw, "utf-8" if was_converted else encoding
