"""Cells as times: dates in any spelling, or plain numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import InputError
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, as_name, as_numbers, distinct, is_missing, is_number
from diffnet_pymc.series.dates import full_years, looks_like_date, parse_dates
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.table import Table

_COUNTED = re.compile(r"(?:t|time|step|day|week|wk|w|month)[ _.]?(\d+)", re.IGNORECASE)
#: How spreadsheets number the days from 1982 to 2064.
_SERIALS = (30_000, 60_000)
_PARTS = {
    "year": headings.YEAR,
    "quarter": headings.QUARTER,
    "month": headings.MONTH,
    "week": headings.WEEK,
    "day": headings.DAY,
}


@dataclass(frozen=True)
class TimeReader:
    """The user's word on how times are written. ``spaced`` says that they are evenly spaced."""

    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    spaced: bool = True

    def is_date(self, cell: Any) -> bool:
        """Whether a cell is a date."""
        if self.date_format and isinstance(cell, str):
            return not self._with_format([cell.strip()]).hasnans
        return looks_like_date(cell)

    def is_time(self, cell: Any) -> bool:
        """Whether a cell is a date, a number, or a numbered step such as "week 3"."""
        return self.is_date(cell) or is_number(_uncounted(cell))

    def read(self, cells: Cells, locate: Callable[[int], str], heading: str = "") -> pd.Index:
        """Return dates or numbers, missing where the cell is."""
        if cells.dtype.kind == "M":
            return _usual_unit(pd.DatetimeIndex(cells))
        if cells.dtype.kind == "m":
            days = pd.TimedeltaIndex(cells) / pd.Timedelta(days=1)
            return _whole(days if (days.dropna() % 1 == 0).all() else days * 86_400)
        if cells.dtype.kind in "iuf" and not self.date_format and not (cells >= _SERIALS[0]).any():
            return pd.Index(cells.astype(float if cells.dtype.kind == "f" else np.int64))
        codes, found = distinct(cells)
        present = [at for at, cell in enumerate(found) if not is_missing(cell)]

        def place(position: int) -> str:
            return locate(int(np.argmax(codes == present[position])))

        times = self._read_distinct([found[at] for at in present], place, heading)
        if cells.dtype.kind == "f" and times.dtype.kind == "i":
            times = times.astype(float)
        if len(present) < len(found):
            times = pd.Index(pd.Series(times, index=present).reindex(range(len(found))))
        return times[codes]

    def read_columns(self, table: Table, columns: Sequence[int]) -> pd.Index:
        """Return the time of each row, from one column or from a date's parts."""
        cells = table.columns[columns[0]] if len(columns) == 1 else _join(table, columns)
        heading = table.folded[columns[0]]
        return self.read(cells, lambda row: table.locate(columns[0], row), heading)

    def _read_distinct(
        self, cells: list[Any], place: Callable[[int], str], heading: str
    ) -> pd.Index:
        def name(position: int) -> str:
            return f"{as_name(cells[position])!r} ({place(position)})"

        texts = [_as_text(cell) for cell in cells]
        if self.date_format and not all(isinstance(c, datetime.date) for c in cells):
            dates = self._with_format(texts)
            if dates.hasnans:
                misfit = name(int(dates.isna().argmax()))
                raise InputError(f"{misfit} does not fit date_format={self.date_format!r}.")
            return _usual_unit(dates)
        plain = [_uncounted(cell) for cell in cells]
        if 2 * sum(map(is_number, plain[:200])) >= len(plain[:200]):
            packed = _unpack(texts, heading, self.spaced)
            if packed is None:
                numbers = as_numbers(np.array(plain, dtype=object), place, self.decimal, ",")
                return _from_numbers(pd.Index(numbers), heading, place)
            texts = packed
        elif heading in headings.WEEK or "week" in heading:
            mark = "EW" if heading in headings.SUNDAY_WEEK else "W"
            texts = [re.sub(r"^(\d{4})[-/_ ](\d\d?)$", rf"\1-{mark}\2", text) for text in texts]
        return _usual_unit(parse_dates(texts, name, self.dayfirst, self.spaced))

    def _with_format(self, texts: list[str]) -> pd.DatetimeIndex:
        try:
            return pd.to_datetime(texts, format=self.date_format, errors="coerce").tz_localize(None)
        except (ValueError, re.error) as error:
            raise InputError(f"date_format={self.date_format!r} cannot be used: {error}") from error


def find_date_parts(table: Table) -> list[int]:
    """Return the columns of a date that is split into a year and finer parts, if there is one."""
    found = {part: table.named(names) for part, names in _PARTS.items()}
    for parts in ("year month day", "year week", "year month", "year quarter", "year day"):
        if all(len(found[part]) == 1 for part in parts.split()):
            return [found[part][0] for part in parts.split()]
    return []


def _join(table: Table, columns: Sequence[int]) -> Cells:
    """Write the parts of each row's date as one text."""
    roles = [
        next((part for part, names in _PARTS.items() if table.folded[column] in names), "")
        for column in columns
    ]
    if "year" not in roles or "" in roles:
        roles = ["year", "month", "day"] if len(columns) == 3 else ["date", "clock"]
    if len(set(roles)) != len(columns):
        raise InputError("time= takes one column, a date and a clock time, or a date's parts.")
    sunday = any(table.folded[column] in headings.SUNDAY_WEEK for column in columns)
    rows = np.fromiter(zip(*(table.columns[c] for c in columns), strict=True), dtype=object)
    codes, found = distinct(rows)
    parts = [dict(zip(roles, (_as_text(_uncounted(c)) for c in row), strict=True)) for row in found]
    short = {int(p["year"]) for p in parts if re.fullmatch(r"\d\d?", p.get("year", ""))}
    years = full_years(short)

    def write(part: dict[str, str]) -> str:
        if any(map(is_missing, part.values())):
            return ""
        if "date" in part:
            return f"{part['date'].removesuffix('T00:00:00')} {part['clock']}"
        year = part["year"]
        year = str(years.get(int(year), year)) if year.isdecimal() else year
        if "week" in part:
            return f"{year}-{'EW' if sunday else 'W'}{part['week']}"
        if "quarter" in part:
            return f"{year}-Q{part['quarter'].lstrip('Qq')}"
        if "month" in part:
            return f"{year}-{part['month']}-{part.get('day', 1)}"
        day = pd.to_datetime(f"{year} {part['day']}", format="%Y %j", errors="coerce")
        return f"{year} day {part['day']}" if pd.isna(day) else str(day.date())

    return np.array([write(part) for part in parts], dtype=object)[codes]


def _as_text(cell: Any) -> str:
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else as_name(cell)


def _uncounted(cell: Any) -> Any:
    counted = _COUNTED.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return counted[1] if counted else cell


def _unpack(texts: list[str], heading: str, spaced: bool) -> list[str] | None:
    """Spell out 20200301 and 202009, which as numbers would jump at each month or year."""
    if not texts:
        return None
    if all(re.fullmatch(r"(1[6-9]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", t) for t in texts):
        return [f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts]
    if not (spaced or "week" in heading or "month" in heading):
        return None
    if not all(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|[1-4]\d|5[0-3])", text) for text in texts):
        return None
    if heading in headings.WEEK or "week" in heading or max(text[4:] for text in texts) > "12":
        mark = "EW" if heading in headings.SUNDAY_WEEK else "W"
    elif "month" in heading or len({text[:4] for text in texts}) > 1:
        mark = ""
    else:
        return None
    return [f"{text[:4]}-{mark}{text[4:]}" for text in texts]


def _from_numbers(numbers: pd.Index, heading: str, place: Callable[[int], str]) -> pd.Index:
    if (
        heading not in headings.DATE
        or not _SERIALS[0] <= numbers.min() <= numbers.max() < _SERIALS[1]
    ):
        return _whole(numbers)
    dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s").as_unit("us")
    report(
        f"{numbers[0]:g} ({place(0)}) was taken as a spreadsheet's number for {dates[0].date()}. "
        "To keep the numbers, call the column 'time'."
    )
    return dates


def _whole(numbers: pd.Index) -> pd.Index:
    values = numbers.to_numpy()
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return numbers.astype(np.int64) if whole else numbers


def _usual_unit(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Use microseconds, which reach any historical date, unless that would lose something."""
    return dates if dates.unit == "ns" and (dates.nanosecond > 0).any() else dates.as_unit("us")
