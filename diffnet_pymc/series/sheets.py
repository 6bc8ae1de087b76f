"""Finding the table in a grid of cells, among titles, blank rows and footnotes."""

import re

import numpy as np

from diffnet_pymc._types import Flags, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, as_name, is_number
from diffnet_pymc.series.dates import looks_like_date
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.table import Table

_NOTE = re.compile(r"[#*(\u00a9]|.*: |(source|note|generated|exported|downloaded)s?\b.", re.I)
_SAMPLE_ROWS = 100


def find_table(grid: Cells, widths: Integers, delimiter: str | None, where: str) -> Table:
    """Return the table in a grid whose empty cells are "" and whose rows had these widths."""
    if delimiter == " ":
        for row in np.flatnonzero(grid[:_SAMPLE_ROWS, :1] == "#"):
            grid[row], widths[row] = [*grid[row, 1:], ""], widths[row] - 1
            grid[row, 0] = f"#{grid[row, 0]}"
    filled = grid != ""
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise InputError(f"{where} is empty.")
    top = _find_header(grid, filled, widths, rows[:_SAMPLE_ROWS])
    rows = _without_notes(grid, filled, widths, rows[rows > top], widths[top])
    header = list(grid[top])
    # Files joined end to end repeat their header.
    again = rows[grid[rows, 0] == header[0]]
    rows = np.setdiff1d(rows, again[(grid[again] == grid[top]).all(axis=1)], assume_unique=True)
    if not len(rows):
        raise InputError(f"{where} has a header but no rows.")
    if isinstance(header[0], str):
        header[0] = header[0].lstrip("# ")
    width = widths[top]
    if _has_row_names(header, width, grid[rows, 0], filled[rows], widths[rows]):
        header, width = ["", *header[:-1]], width + 1
    _check_widths(rows, filled[rows, width:].any(axis=1), widths[rows] < width, delimiter, where)
    used = np.flatnonzero(filled[rows].any(axis=0) | (np.array(header, dtype=object) != ""))
    body = grid[rows]
    return Table(
        labels=[header[column] for column in used],
        columns=[body[:, column] for column in used],
        rows=rows + 1,
        where=where,
        delimiter=delimiter,
        typed=False,
    )


def _find_header(grid: Cells, filled: Flags, widths: Integers, rows: Integers) -> int:
    """Choose, from the rows down to the first with a number, the one most like a header."""
    extents = filled.shape[1] - filled[rows, ::-1].argmax(axis=1)
    counts = filled[rows].sum(axis=1)
    several = counts > 1
    if not several.any():
        return int(rows[0])
    usual = np.sort(extents[several])[several.sum() // 2]
    best, best_score = int(rows[several][0]), (-1, False)
    for row, extent, count in zip(rows, extents, counts, strict=True):
        # A lone cell is a title, unless it heads the second of two columns.
        if (count < 2 and not (extent == usual == 2)) or extent < usual - 1:
            continue
        cells = grid[row, : min(extent, 50)]
        known = sum(headings.fold(cell) in headings.KNOWN for cell in cells)
        above_numbers = row + 1 < len(grid) and any(map(is_number, grid[row + 1, 1:50]))
        numbers = any(map(is_number, cells))
        whole = extent >= usual or (above_numbers and not numbers and widths[row] == usual - 1)
        score = (known if whole else 0, bool(whole))
        # On a tie, a title is the one that is a comment or stands apart from what follows.
        apart = str(grid[best, 0]).startswith("#") or not filled[best + 1 : best + 2].any()
        if score > best_score or (score == best_score and apart and known and not numbers):
            best, best_score = int(row), score
        if numbers and whole:
            break
    return best


def _without_notes(
    grid: Cells, filled: Flags, widths: Integers, rows: Integers, width: int
) -> Integers:
    """Drop comment lines, and footnotes below the last row."""
    lone = ~filled[rows, 1:].any(axis=1) | (widths[rows] != width)
    comments = [row for row in rows[lone] if re.match(r"#(?!\d)", str(grid[row, 0]))]
    end = len(rows)
    for at in range(len(rows) - 1, -1, -1):
        row, text = rows[at], str(grid[rows[at], 0])
        marked = _NOTE.match(text) is not None
        data = any(is_number(cell) or looks_like_date(cell) for cell in grid[row, :50])
        if not lone[at] or (data and not marked):
            break
        apart = row - rows[at - 1] > 1 and " " in text and widths[row] == 1 < width
        if marked or apart:
            end = at
    rows = rows[:end]
    return np.setdiff1d(rows, comments, assume_unique=True)


def _has_row_names(
    header: list[object], width: int, first: Cells, filled: Flags, widths: Integers
) -> bool:
    """Whether the header is one short because, as R writes it, row names have no heading."""
    if not ((widths == width + 1).all() and filled[:, width].any()):
        return False
    counted = [as_name(cell) for cell in first] == [str(n + 1) for n in range(len(first))]
    if headings.fold(header[0]) not in headings.KNOWN:
        return counted or not is_number(first[0])
    return counted


def _check_widths(
    rows: Integers, long: Flags, short: Flags, delimiter: str | None, where: str
) -> None:
    if long.any():
        raise InputError(
            f"Row {rows[long][0] + 1} of {where} has more cells than the header. "
            f"Put quotes round any name or number that contains {delimiter!r}."
        )
    if short.any():
        problem = f"Row {rows[short][0] + 1} of {where} has fewer cells than the header"
        if delimiter == " ":
            raise InputError(
                f"{problem}. Between spaces, write NA for a missing value and quote names "
                "that contain a space."
            )
        report(f"{problem} ({short.sum()} such in all). The last cells are taken as missing.")
