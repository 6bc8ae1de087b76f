"""Bytes as text, whichever way they were saved."""

import codecs
import re

import charset_normalizer

from diffnet_pymc.errors import InputError
from diffnet_pymc.series.reporting import report

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ["cp1252", "mac_roman", "cp1250", "cp850"]
_OTHERS = ["cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8_r"]
_OTHERS += ["cp932", "cp949", "gb18030", "big5"]
_PUNCTUATION = "\xa0\xb0\u2013\u2014\u2019\u201c\u201d"


def decode(data: bytes, encoding: str | None, where: str) -> str:
    """Decode a file. A legacy code page can only be guessed, so the guess is reported."""
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), ""
    )
    if not encoding and data[:1000].count(0) > len(data[:1000]) / 10:
        even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"encoding={encoding!r} is not known. An example is 'cp1252'.") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{where} is not {encoding} text. Save it as UTF-8, or name its encoding=."
            ) from error
        _check_not_mixed(data, where)
        text = _decode_legacy(data, where)
    if re.search("[\0-\x08]", text[:10_000]):
        raise InputError(f"{where} holds binary data, and is not Excel, Parquet or netCDF.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _check_not_mixed(data: bytes, where: str) -> None:
    """Refuse UTF-8 with stray bytes, where any one encoding would turn a name into two."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - stray >= stray:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{where} seems to be UTF-8, except in row {row}. Retype that row, or pass encoding=."
        )


def _decode_legacy(data: bytes, where: str) -> str:
    # Digits say nothing about the language, so the detector sees only the words in doubt.
    start = re.search(rb"[\x80-\xff]", data)
    offset = max(start.start() - 100, 0) if start else 0
    pieces = re.split(rb'[,;\t\r\n"]', data[offset : offset + 1_000_000])
    words = list(dict.fromkeys(piece for piece in pieces if not piece.isascii()))[:500]
    sample = b" ".join(words)
    detected = charset_normalizer.from_bytes(sample, cp_isolation=_WESTERN + _OTHERS)
    # On a few names the detector cannot tell Latin pages apart; the commonest that fits wins.
    latin = [page for page in _WESTERN if _reads_as_latin(sample.decode(page, errors="replace"))]
    # Names have capitals, which the wrong alphabet scatters.
    others = sorted(detected, key=lambda match: not str(match).istitle())
    for page in [*latin, *(match.encoding for match in others), "cp1252"]:
        try:
            text = data.decode(page)
        except UnicodeError:
            continue
        if not re.search("[\0-\x08]", text[:10_000]):
            report(
                f"{where} is not UTF-8 and was read as {page}, which gives "
                f"{words[0].decode(page, errors='replace')[:40]!r}. "
                "Pass encoding= to confirm or change that."
            )
        return text
    raise InputError(f"The encoding of {where} is unclear. Save it as UTF-8, or pass encoding=.")


def _reads_as_latin(text: str) -> bool:
    """Whether the characters beyond ASCII look like accents within ordinary words."""
    unusual = [character for character in text if not character.isascii()]
    if not all(character.isalpha() or character in _PUNCTUATION for character in unusual):
        return False
    pairs = (text[at : at + 2] for at in range(len(text) - 1))
    if any(pair[0].islower() and pair[1].isupper() and not pair.isascii() for pair in pairs):
        return False
    return re.search(r"[^\0-\x7f]{4}|[^\W\d][\u2013\u201c][a-z]|\u017d[a-z]*\u017d", text) is None
