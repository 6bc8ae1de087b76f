"""Cells as names and as numbers."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.errors import InputError

#: A column or block as it came: numbers, dates, or objects that are mostly text.
Cells: TypeAlias = NDArray[Any]
LoneMark: TypeAlias = Literal["decimal", "thousands"] | None

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "missing"}
    | {"nd", "n.d.", "unknown", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "*", "?"}
)
#: A spreadsheet runs text that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d+)(?:\{decimal}\d*)?"
        rf"|\{decimal}\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.IGNORECASE,
    )
    for decimal, group in (".,", ",.")
}


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty or one of the usual spellings of missing."""
    return cell.strip().lower() in MISSING if isinstance(cell, str) else pd.isna(cell) is True


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Number | np.bool_) and not pd.isna(cell)
    text = _tidy_number(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def distinct(cells: Cells) -> tuple[NDArray[np.intp], list[Any]]:
    """Return each cell's position among the distinct cells, and those in order of appearance."""
    try:
        codes, found = pd.factorize(cells.ravel(), use_na_sentinel=False)
    except TypeError as error:
        raise InputError(f"Each cell must hold a single value ({error}).") from error
    return codes, list(found)


def missing_cells(cells: Cells) -> Flags:
    """Mark the cells that are missing."""
    codes, found = distinct(cells)
    return np.array([is_missing(cell) for cell in found], dtype=bool)[codes]


def is_text(cells: Cells) -> bool:
    """Whether a column holds something, and none of it is a number."""
    if cells.dtype.kind in "biuf" or any(map(is_number, cells[:3])):
        return False
    found = distinct(cells)[1]
    return not any(map(is_number, found)) and not all(map(is_missing, found))


def as_name(cell: Any) -> str:
    """Return a cell as a name; an empty cell gives "", while "NA" and "007" stay as they are."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell.strip())
        # Undo the two ways of keeping a spreadsheet from interpreting text.
        if text.startswith('="') and text.endswith('"'):
            return text[2:-1]
        return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
    if is_missing(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def as_names(cells: Cells) -> Cells:
    """Apply `as_name` to a column."""
    codes, found = distinct(cells)
    return np.array([as_name(cell) for cell in found], dtype=object)[codes]


def as_numbers(
    cells: Cells,
    locate: Callable[[int], str],
    decimal: str | None = None,
    delimiter: str | None = None,
    missing: Collection[Any] = (),
    lone_mark: LoneMark = None,
) -> Floats:
    """Return cells as floats, with one decimal mark settled by all of them.

    ``locate`` describes a flat position for messages, ``missing`` adds spellings of missing,
    and ``lone_mark`` says what the mark in 1,234 must be, if the quantity leaves no doubt.
    """
    if cells.dtype.kind in "biuf":
        values = cells.astype(float)
    elif cells.dtype.kind not in "OUS":
        raise InputError(f"Expected numbers, not {str(cells.flat[0])!r} ({locate(0)}).")
    elif decimal != "," and (tidy := _read_tidy(cells)) is not None:
        values = tidy
    else:
        codes, found = distinct(cells.astype(object, copy=False))

        def name(position: int) -> str:
            return f"{found[position]!r} ({locate(int(np.argmax(codes == position)))})"

        spellings = MISSING | {str(word).strip().lower() for word in missing}
        values = np.full(len(found), np.nan)
        texts = {}
        for position, cell in enumerate(found):
            if isinstance(cell, str):
                if cell.strip().lower() not in spellings:
                    texts[position] = cell
            elif is_number(cell) and not isinstance(cell, complex):
                values[position] = cell
            elif not is_missing(cell):
                raise InputError(f"{name(position)} is not a number.")
        values[list(texts)] = _parse(texts, name, decimal, delimiter, lone_mark)
        values = values[codes].reshape(cells.shape)
    if codes_for_missing := [float(word) for word in missing if _is_float(word)]:
        values[np.isin(values, codes_for_missing)] = np.nan
    return values


def _read_tidy(cells: Cells) -> Floats | None:
    """Convert at full speed where a cell such as 0.25 proves the point and all cells are plain."""
    texts = cells.ravel().tolist()
    try:
        joined = " ".join(texts)
        if "_" in joined or not re.search(r"\.(?!\d{3}\b)\d", joined):
            return None
        return np.array([float(text or "nan") for text in texts]).reshape(cells.shape)
    except (TypeError, ValueError):
        return None


def _is_float(word: Any) -> bool:
    return is_number(word) and re.fullmatch(r"[-+.\de]+", str(word)) is not None


def _tidy_number(text: str) -> str:
    return _GROUPING_SPACE.sub("", text.strip().replace("\N{MINUS SIGN}", "-"))


def _parse(
    texts: dict[int, str],
    name: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    lone_mark: LoneMark,
) -> list[float]:
    texts = {position: _tidy_number(text) for position, text in texts.items()}
    misfits = {
        mark: next((at for at, text in texts.items() if not _NUMBER[mark].fullmatch(text)), None)
        for mark in decimal or ".,"
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        for position, text in texts.items():
            if not is_number(text):
                raise InputError(f"{name(position)} is not a number. Correct it or leave it blank.")
        culprits = " and ".join(name(at) for at in misfits.values() if at is not None)
        if decimal:
            raise InputError(f"{culprits} is not a number with decimal={decimal!r}.")
        raise InputError(f"{culprits} use different decimal marks. Use the same one throughout.")
    mark = marks[0] if len(marks) == 1 else _settle_mark(texts, name, delimiter, lone_mark)
    group = "," if mark == "." else "."
    return [float(text.replace(group, "").replace(mark, ".")) for text in texts.values()]


def _settle_mark(
    texts: dict[int, str], name: Callable[[int], str], delimiter: str | None, lone_mark: LoneMark
) -> str:
    """Choose the decimal mark where every mark could also group thousands, as in 1,234."""
    marked = [at for at, text in texts.items() if "." in text or "," in text]
    if not marked:
        return "."
    seen = {mark for at in marked for mark in ".," if mark in texts[at]}
    beside_whole_numbers = len(marked) < len(texts)
    if lone_mark == "decimal" and len(seen) == 1:
        return seen.pop()
    if seen == {"."} and (delimiter == "," or not (beside_whole_numbers or delimiter == ";")):
        return "."
    if seen == {","} and delimiter == "," and beside_whole_numbers:
        return "."
    if lone_mark == "thousands" and len(seen) == 1:
        return "," if seen == {"."} else "."
    raise InputError(
        f"The mark in {name(marked[0])} could separate decimals or thousands. "
        "Say which is the decimal mark, with decimal='.' or decimal=','."
    )
