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
from diffnet_pymc.series.headings import KNOWN, fold

_SAMPLE_ROWS = 60
_SPACES = re.compile(r"[ \t]+")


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
    found = islice(re.finditer(r"[^\r\n]+", text), _SAMPLE_ROWS)
    lines = [re.sub(r'"[^"]*"', "q", line[0]).lstrip("# ") for line in found]

    def even_rows(delimiter: str) -> list[str]:
        sizes = [
            len(_SPACES.split(line.strip()) if delimiter == " " else line.split(delimiter))
            for line in lines
        ]
        usual = Counter(size for size in sizes if size > 1).most_common(1)
        return [
            line for line, size in zip(lines, sizes, strict=True) if usual and size == usual[0][0]
        ]

    best = max("\t;|,", key=lambda delimiter: len(even_rows(delimiter)))
    marked, spaced = even_rows(best), even_rows(" ")
    if len(spaced) > len(marked) and 2 * len(spaced) >= len(lines):
        # Spaces also occur inside cells, so they need more than a slight lead.
        in_numbers = best == "," and not any(re.search(r"\D,|,\D", line) for line in lines)
        headed = any(best not in line and fold(line.split()[0]) in KNOWN for line in spaced[:3])
        if in_numbers or headed or len(spaced) > 1.5 * len(marked):
            return " "
    return best if marked else ","
