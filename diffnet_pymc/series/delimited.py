"""Text as a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from diffnet_pymc._types import Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.limits import check_cells
from diffnet_pymc.series.cells import Cells

_SAMPLE_ROWS = 60


def split_text(text: str, where: str) -> tuple[Cells, Integers, str]:
    """Return the stripped cells padded to a grid, each row's own width, and the delimiter."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    way_out = f"Split {where}, or keep only the columns that you need."
    cells: list[str] = []
    widths: list[int] = []
    try:
        delimiter = declared[1] if declared else _find_delimiter(text)
        if delimiter != " ":
            check_cells(1, text.count(delimiter), way_out)
        rows = _rows(text, delimiter)
        while chunk := list(islice(rows, 500)):
            widths += map(len, chunk)
            stripped = list(map(str.strip, chain.from_iterable(chunk)))
            # Equal cells share one string, which keeps a large file small in memory.
            shared: dict[str, str] = {}
            cells += map(shared.setdefault, stripped, stripped)
            check_cells(1, max(len(cells), len(widths)), way_out)
    except csv.Error as error:
        raise InputError(f"{where} cannot be read as a table; is a quote left open?") from error
    if '"' in text and text.count('"') % 2 and any("\n" in cell for cell in cells):
        raise InputError(f"{where} has a quote that is never closed.")
    width = max(widths, default=0)
    check_cells(width, len(widths), way_out)
    grid = np.full((len(widths), width), "", dtype=object)
    grid[np.arange(width) < np.array(widths, dtype=int)[:, None]] = np.array(cells, dtype=object)
    return grid, np.array(widths, dtype=int), delimiter


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that cuts the most rows into the same number of cells."""
    lines = [line[0] for line in islice(re.finditer(r"[^\r\n]+", text), _SAMPLE_ROWS)]
    # The start of a very wide row is enough to see what separates it.
    sample = "\n".join(line[:100_000] for line in lines)

    def even_rows(delimiter: str) -> list[list[str]]:
        rows = [row for row in _rows(sample, delimiter) if len(row) > 1]
        if delimiter == " ":
            rows = [row[1:] if row[0] == "#" else row for row in rows]
        sizes = Counter(min(len(row), 1000) for row in rows)
        usual = max(sizes, key=lambda size: (sizes[size], size), default=0)
        return [row for row in rows if min(len(row), 1000) == usual]

    best = max("\t;|,", key=lambda delimiter: len(even_rows(delimiter)))
    marked, spaced = even_rows(best), even_rows(" ")
    if len(spaced) > len(marked) and 2 * len(spaced) >= len(lines):
        # Spaces also occur inside cells, so they must split a header that nothing else does.
        beside_mark = any(cell.endswith(best) for cell in spaced[-1])
        if not marked or not (beside_mark or best in "".join(spaced[0])):
            return " "
    return best if marked else ","
