"""Tells how text is encoded when its file does not say."""

import codecs
import math
import re
from collections.abc import Callable

_CYRILLIC_BY_FREQUENCY = "оаеинтрсвлкпмдуязыбьгчйхжцшюфщэіїєёъ"
_WESTERN = "áàâãäåæçéèêëíìîïñóòôõöøúùûüßœ°ºªµ²"
_SUBSTATION_HANZI = "电压流线路母相开关保护主变高低中侧零序跳闸动作站号段合位录波器装置通道故障差距离重启断"
_CAPITAL_WITHIN_WORD = 0.02


def as_utf8_if_marked(raw: bytes) -> bytes:
    """`raw` without a byte-order mark, and as UTF-8 if it was UTF-16 or UTF-32."""
    head = raw[:400]
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        wide = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        wide = "utf-16"
    elif head.count(0) > len(head) / 4 and (spaced := re.search(rb"(?:[\t\n\r -~]\0){4}", head)):
        # Without a mark, UTF-16 shows as ASCII with a NUL beside each character.
        wide = "utf-16-be" if spaced.start() % 2 else "utf-16-le"
    else:
        return raw.removeprefix(codecs.BOM_UTF8)
    return raw.decode(wide, errors="replace").encode()


def guess_code_page(raw: bytes) -> str:
    """The likeliest legacy code page of text that is not UTF-8.

    Each page is scored by how likely each letter that it gives is, after the letter before. The chances below are
    chosen weights, which matter only against each other.
    """
    # Whole lines, so that no two-byte character is split.
    sample = b"\n".join([line[:500] for line in raw.splitlines() if not line.isascii()][:100])
    return max(_CODE_PAGES, key=lambda page: _log_likelihood(sample.decode(page, errors="replace"), page))


def _log_likelihood(text: str, page: str) -> float:
    total = 0.0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        before, letter = text[match.start() - 1 : match.start()], match.group()
        total += math.log(_CODE_PAGES[page](before, letter))
        if before.islower() and letter.isupper():
            total += math.log(_CAPITAL_WITHIN_WORD)
    return total


def _western(before: str, letter: str) -> float:
    # Accents are scattered among plain letters; other scripts read this way give unbroken runs of them.
    return (0.06 if letter.lower() in _WESTERN else 1e-3) * (1.0 if before.isascii() else 0.1)


def _cyrillic(before: str, letter: str) -> float:
    rank = _CYRILLIC_BY_FREQUENCY.find(letter.lower())
    if rank >= 0:
        chance = 0.1 * math.exp(-rank / 10)
    elif letter == "№":
        chance = 0.01
    else:
        chance = 1e-5
    # "Iа" and "Uв" are common, but Cyrillic within a Latin word is not.
    in_latin_word = before.isascii() and before.isalpha() and before not in "IU"
    return chance * 0.05 if in_latin_word else chance


def _chinese(before: str, letter: str) -> float:
    if letter in _SUBSTATION_HANZI:
        return 0.01
    # GB 2312 puts punctuation and numerals in its first rows, and the 3,755 common characters in B0 to D7.
    row = letter.encode("gb2312", errors="replace")[0]
    return 2e-4 if 0xA1 <= row <= 0xA3 or 0xB0 <= row <= 0xD7 else 1e-7


_CODE_PAGES: dict[str, Callable[[str, str], float]] = {
    "cp1252": _western,
    "cp1251": _cyrillic,
    "cp866": _cyrillic,
    "gb18030": _chinese,
}
