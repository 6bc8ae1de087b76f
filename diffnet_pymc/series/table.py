"""A table as it came, before its cells have a meaning."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.errors import InputError, list_names, suggest
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, LoneMark, as_name, as_names, as_numbers, distinct


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells under their labels. A frame's index comes first, as columns.

    ``rows`` are what messages call the rows, and ``where`` the source. ``typed`` is False for
    text and spreadsheets, whose header we had to find, and ``numbered`` says that the first
    column is only a frame's default index.
    """

    labels: list[Any]
    columns: list[Cells]
    rows: Any
    where: str
    delimiter: str | None = None
    decimal: str | None = None
    typed: bool = True
    numbered: bool = False
    index_levels: int = 0

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, where: str = "the table") -> "Table":
        """Take a frame apart."""
        if frame.columns.nlevels > 1:
            varied = [n for n, level in enumerate(frame.columns.levels) if len(level) > 1] or [-1]
            if len(varied) > 1:
                raise InputError(
                    f"The columns of {where} have several levels. Select or join them."
                )
            frame = frame.set_axis(frame.columns.get_level_values(varied[0]), axis=1)
        index = frame.index
        levels = [index.get_level_values(level).to_numpy() for level in range(index.nlevels)]
        kinds = set(frame.dtypes)
        if len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
            columns = list(frame.to_numpy().T)
        else:
            columns = [column.to_numpy() for _, column in frame.items()]
        return cls(
            labels=[*index.names, *frame.columns],
            columns=levels + columns,
            rows=np.arange(1, len(frame) + 1),
            where=where,
            numbered=index.names == [None] and index.dtype.kind in "iu",
            index_levels=index.nlevels,
        )

    @cached_property
    def header(self) -> list[str]:
        """The labels as text; "" where there is none."""
        names = [as_name(label) for label in self.labels]
        # This is what pandas calls an index that was saved without a name and read back.
        return ["" if name == "Unnamed: 0" else name for name in names]

    @cached_property
    def folded(self) -> list[str]:
        """The labels without case, spaces or punctuation."""
        return [headings.fold(name) for name in self.header]

    def named(self, aliases: Collection[str]) -> list[int]:
        """Return the columns that go by one of these folded names."""
        return [column for column, name in enumerate(self.folded) if name in aliases]

    def find(self, argument: str, given: Any, *aliases: Collection[str]) -> int | None:
        """Return the column that the user named, or else the one with the best usual name."""
        if given is not None:
            return self.column(argument, given)
        for names in ({argument}, *aliases):
            if found := self.named(names):
                return self.only(argument, found)
        return None

    def column(self, argument: str, given: Any) -> int:
        """Return the column that an argument names, in any letter case."""
        name = as_name(given)
        exact = [column for column, other in enumerate(self.header) if other == name]
        if found := exact or self.named({headings.fold(name)} - {""}):
            return self.only(argument, found)
        raise InputError(
            f"{argument}={given!r} is not a column of {self.where}, which has "
            f"{self.list_columns()}.{suggest(name, self.header)}"
        )

    def only(self, argument: str, found: Sequence[int | None]) -> int:
        """Return the one candidate for a role, or ask the user to name it."""
        columns = [column for column in found if column is not None]
        if len(columns) == 1:
            return columns[0]
        if columns:
            problem = f"Any of the columns {self.list_columns(columns)} of {self.where} could be"
        else:
            problem = f"None of the columns of {self.where} ({self.list_columns()}) seems to be"
        hint = "" if columns else suggest(argument, self.header)
        raise InputError(f"{problem} the {argument}. Name it with {argument}=.{hint}")

    def list_columns(self, columns: Iterable[int] | None = None) -> str:
        """Quote some columns, or all that have a name."""
        names = filter(None, self.header) if columns is None else (self.header[c] for c in columns)
        return list_names(names, most=12)

    def locate(self, column: int, row: int) -> str:
        """Describe a cell for a message."""
        return f"column {self.header[column]!r}, row {self.rows[row]} of {self.where}"

    def keep(self, rows: Flags) -> "Table":
        """Return the table with only these rows."""
        if rows.all():
            return self
        return replace(self, columns=[cells[rows] for cells in self.columns], rows=self.rows[rows])

    def without_totals(
        self, columns: Iterable[int], words: Collection[str] = headings.TOTAL
    ) -> "Table":
        """Return the table less the rows that say "Total" in one of these columns."""
        keep = np.ones(len(self.rows), dtype=bool)
        for column in columns:
            if self.columns[column].dtype == object:
                codes, found = distinct(self.columns[column])
                keep &= np.array([headings.fold(c) not in words for c in found])[codes]
        return self.keep(keep) if keep.any() else self

    def names(self, column: int) -> Cells:
        """Return a column as names, none of which may be blank."""
        names = as_names(self.columns[column])
        if (blank := names == "").any():
            hint = " If pandas took a name such as NA for missing, pass the file's path instead."
            raise InputError(
                f"A name is missing ({self.locate(column, int(blank.argmax()))})."
                + (hint if self.typed else "")
            )
        return names

    def numbers(
        self, columns: Sequence[int], missing: Collection[Any] = (), lone_mark: LoneMark = None
    ) -> Floats:
        """Return columns as floats, with shape (row, column)."""
        chosen = [self.columns[column] for column in columns]
        if any(cells.dtype.kind not in "biuf" for cells in chosen):
            chosen = [
                c.astype(str if c.dtype.kind in "Mm" else c.dtype, copy=False) for c in chosen
            ]
            chosen = [cells.astype(object, copy=False) for cells in chosen]

        def locate(position: int) -> str:
            column, row = divmod(position, len(self.rows))
            return self.locate(columns[column], row)

        return as_numbers(
            np.array(chosen), locate, self.decimal, self.delimiter, missing, lone_mark
        ).T


def check_distinct(names: Sequence[str], where: str) -> None:
    """Refuse node names that repeat."""
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(
            f"The name {list_names(repeated)} appears more than once in {where}. "
            "Give each node its own name."
        )
