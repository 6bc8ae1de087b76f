"""Tables saved for a spreadsheet."""

import re
from typing import Any

import pandas as pd

from diffnet_pymc.atomic import FilePath, replacing
from diffnet_pymc.series.cells import FORMULA_STARTS

_PLAIN_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_table(frame: pd.DataFrame, path: FilePath) -> None:
    """Write a CSV file in which no name can act as a spreadsheet formula.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets a leading apostrophe, which this
    package's readers remove. An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Its index is written too, unless it only numbers the rows.
    path : path
        Where to write it.
    """
    numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    safe = frame.reset_index(drop=numbered, allow_duplicates=True)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_defuse))
    safe = safe.rename(columns=_defuse)
    with replacing(path) as draft:
        # Ending rows in CRLF makes the writer quote either character within a cell.
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\r\n")


def _defuse(cell: Any) -> Any:
    if not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell):
        return cell
    risky = cell.startswith(FORMULA_STARTS) or cell.lstrip().startswith(FORMULA_STARTS)
    return f"'{cell}" if risky else cell
