"""Who may infect whom."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import InputError, suggest
from diffnet_pymc.limits import check_links
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, as_names, is_missing
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.sources import is_file, open_table

_NUMBERS = ("shape", "scale", "weight")
_TUPLES = {
    2: ["parent", "child"],
    3: ["parent", "child", "weight"],
    4: ["parent", "child", "shape", "scale"],
}


def read_links(
    source: Any,
    *,
    parent: str | None = None,
    child: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a table with one row per candidate link.

    Parameters
    ----------
    source : path, DataFrame or list of tuples
        Tuples are (parent, child), (parent, child, weight) or (parent, child, shape, scale).
        A blank parent is the outside.
    parent, child : str, optional
        The columns, where they do not have one of the usual headings.
    decimal, encoding, sheet : optional
        As in `read_series`.

    Returns
    -------
    pandas.DataFrame
        ``parent`` (missing for the outside), ``child``, and whichever of ``shape``, ``scale``
        and ``weight`` are given, in the order of the source.
    """
    if not is_file(source) and isinstance(source, list | tuple | Iterator | np.ndarray):
        source = _from_tuples(list(source))
    table = open_table(source, decimal, encoding, sheet)
    check_links(len(table.rows))
    start = table.only("parent", [table.find("parent", parent, headings.PARENT)])
    end = table.only("child", [table.find("child", child, headings.CHILD)])
    children = table.names(end)
    parents = _parents(as_names(table.columns[start]), set(children))
    links = pd.DataFrame({"parent": parents, "child": children})
    given = {name: column for name in _NUMBERS if (column := table.find(name, None)) is not None}
    if given:
        for name, values in zip(given, table.numbers(list(given.values())).T, strict=True):
            if not np.isnan(values).all():
                links[name] = values
    for column, heading in enumerate(table.header):
        hint = suggest(heading, set(_NUMBERS) - set(given))
        if hint and column not in (start, end, *given.values()):
            report(f"The column {heading!r} of {table.where} is not used.{hint}")
    return links


def _from_tuples(rows: list[Any]) -> Any:
    if not rows or isinstance(rows[0], dict):
        return rows
    sizes = {len(row) if isinstance(row, tuple | list | np.ndarray) else 0 for row in rows}
    if len(sizes) > 1 or not sizes <= set(_TUPLES):
        raise InputError(
            "Links must all be (parent, child), all (parent, child, weight) "
            "or all (parent, child, shape, scale)."
        )
    return pd.DataFrame([tuple(row) for row in rows], columns=_TUPLES[sizes.pop()], dtype=object)


def _parents(names: Cells, children: set[str]) -> Cells:
    """Mark the outside as missing. A word such as NA is a node where the table shows it to be."""
    codes, found = pd.factorize(names)
    has_blanks = "" in found

    def resolve(name: str) -> str | None:
        if name in children:
            return name
        if not name or name.lower() == "outside" or (is_missing(name) and not has_blanks):
            return None
        # pandas saves whole numbers as 1.0 in a column that has blanks.
        return name[:-2] if has_blanks and re.fullmatch(r"-?\d+\.0", name) else name

    parents: Cells = np.array([resolve(name) for name in found], dtype=object)[codes]
    return parents
