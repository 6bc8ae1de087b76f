"""Text as dates. The order of day and month is settled by a whole column at once."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from diffnet_pymc.errors import InputError
from diffnet_pymc.series.spacing import share_present

_MONTH_NAMES = (
    "january janvier januar enero gennaio janeiro",
    "february fevrier februar febrero febbraio fevereiro",
    "march mars marz mrz marzo marco",
    "april avril abril aprile",
    "may mai mayo maggio maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|^x(?=\d{4}\.)|[\u5e74\u6708\u65e5]"
)
_CLOCK = re.compile(
    r"(?:t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)([.,]\d+)?)?\s*([ap]m)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEK = re.compile(r"(\d{4})[-_/ ]*(w|wk|week|kw|ew)[-_ ]*(\d{1,2})(?:-?([1-7]))?")
_WEEK_FIRST = re.compile(r"(w|wk|week|kw|ew)[-_ ]*(\d{1,2})[-_/, ]+(\d{4})")
_QUARTER = re.compile(r"(\d{4})[-_/ ]*q([1-4])|q([1-4])[-_/ ]*(\d{4})")
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")


class _Parts(NamedTuple):
    """A date's fields as written. ``order`` is "" where they do not show which is which."""

    fields: tuple[str, ...]
    order: str
    nanoseconds: int = 0
    offset_minutes: int | None = None


def looks_like_date(cell: Any) -> bool:
    """Whether a cell is a date, or text in the shape of one."""
    if isinstance(cell, str):
        return _split(cell) is not None
    return isinstance(cell, datetime.date | np.datetime64 | pd.Period) and not pd.isna(cell)


def parse_dates(
    texts: Sequence[str], name: Callable[[int], str], dayfirst: bool | None, spaced: bool
) -> pd.DatetimeIndex:
    """Return naive dates. ``spaced`` lets even spacing decide between day and month first."""
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates
    parts = []
    for position, text in enumerate(texts):
        if (split := _split(text)) is None:
            raise InputError(
                f"{name(position)} is not a date. Correct it, or give its form, "
                "as in date_format='%d/%m/%Y'."
            )
        parts.append(split)
    dates = _settle_order(parts, name, dayfirst, spaced)
    if any(part.nanoseconds for part in parts):
        clocks = np.array([part.nanoseconds for part in parts], dtype="timedelta64[ns]")
        dates += clocks if (clocks.view(np.int64) % 1000).any() else clocks.astype("m8[us]")
    return _without_zones(dates, [part.offset_minutes for part in parts])


def _split(text: str) -> _Parts | None:
    if len(text) > 60:
        return None
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text, nanoseconds, offset = text.strip().lower(), 0, None
    if clock := _CLOCK.search(text):
        hour, minute, second, fraction, half, zone, sign, zone_hours, zone_minutes = clock.groups(
            ""
        )
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        if hours > 24 or int(minute) > 59 or int(second or 0) > 60:
            return None
        nanoseconds = (hours * 3600 + int(minute) * 60 + int(second or 0)) * 10**9
        nanoseconds += int(fraction[1:10].ljust(9, "0"))
        if zone or sign:
            offset = int(f"{sign}1") * (int(zone_hours or 0) * 60 + int(zone_minutes or 0))
        text = text[: clock.start()]
    found = _split_period(text) or _split_day(text)
    return None if found is None else _Parts(*found, nanoseconds, offset)


def _split_period(text: str) -> tuple[tuple[str, ...], str] | None:
    if week := _WEEK_FIRST.fullmatch(text):
        text = week[3] + week[1] + week[2]
    if week := _WEEK.fullmatch(text):
        return (week[1], week[3], week[4] or "1"), "yed" if week[2] == "ew" else "ywd"
    if quarter := _QUARTER.fullmatch(text):
        return (quarter[1] or quarter[4], str(3 * int(quarter[2] or quarter[3]) - 2), "1"), "ymd"
    if month := re.fullmatch(r"(\d{4})[-/m](\d\d?)|(\d\d?)[-/](\d{4})", text):
        return (month[1] or month[4], month[2] or month[3], "1"), "ymd"
    return None


def _split_day(text: str) -> tuple[tuple[str, ...], str] | None:
    text = _FILLER.sub(" ", text)
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", text)
    digits = [token for token in tokens if token.isdecimal()]
    if re.search(r"[^\w\s,./-]", text) or any(len(token) not in (1, 2, 4) for token in digits):
        return None
    long = [len(token) == 4 for token in digits]
    if len(tokens) == len(digits) == 3 and not long[1] and sum(long) < 2:
        if long[0] or len(digits[2]) > 1:
            return tuple(digits), "ymd" if long[0] else ""
        return None
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    month = str(_MONTHS[words[0]])
    if len(digits) == 2 and sum(long) < 2:
        return (digits[0], month, digits[1]), "ymd" if long[0] else "dmy"
    if len(digits) == 1 and (long[0] or (len(digits[0]) == 2 and tokens[0] == words[0])):
        return (digits[0], month), "ym"
    return None


def _settle_order(
    parts: list[_Parts], name: Callable[[int], str], dayfirst: bool | None, spaced: bool
) -> pd.DatetimeIndex:
    unclear = [at for at, part in enumerate(parts) if not part.order]
    orders = ["mdy" if dayfirst is not None and not dayfirst else "dmy"]
    if unclear and dayfirst is None:
        orders.append("mdy")
        if all(len(parts[at].fields[0]) == len(parts[at].fields[2]) == 2 for at in unclear):
            orders.append("ymd")
    attempts = {order: _assemble(parts, order) for order in orders}
    readings = {order: dates for order, dates in attempts.items() if not dates.hasnans}
    year_first = readings.pop("ymd", None)
    # 20-03-01, 20-03-02 also read as one day of successive years, which is seldom meant.
    if (
        year_first is not None
        and spaced
        and share_present(year_first) > 0.75
        and all(
            share_present(d) < 0.5 or d.month.nunique() == 1 < d.year.nunique()
            for d in readings.values()
        )
    ):
        readings["ymd"] = year_first
    if not readings:
        closest = min(attempts.values(), key=lambda dates: dates.isna().sum())
        position = int(closest.isna().argmax())
        hint = " Day and month must keep one order throughout." if len(orders) > 1 else ""
        if parts[position].order == "ywd":
            hint = " For weeks that start on Sunday, write 2014-EW53 or call the column epiweek."
        raise InputError(f"{name(position)} is not a date in the calendar.{hint}")
    first, *others = readings.values()
    if all(first.equals(other) for other in others):
        _check_has_year(parts, first, name)
        return first
    if spaced:
        *worse, best = sorted(readings.values(), key=share_present)
        if share_present(best) > 0.6 and share_present(worse[-1]) < 0.5:
            return best
    position = int(np.any([first != other for other in others], axis=0).argmax())
    choices = " or ".join(
        dict.fromkeys(f"{dates[position]:%d %B %Y}" for dates in readings.values())
    )
    raise InputError(
        f"{name(position)} could be {choices}. Pass dayfirst=True or dayfirst=False"
        + (", or date_format='%y-%m-%d' for the year first." if "ymd" in readings else ".")
    )


def _check_has_year(
    parts: list[_Parts], dates: pd.DatetimeIndex, name: Callable[[int], str]
) -> None:
    """Mar-20 is a month only among other months; otherwise it may be a day without a year."""
    short = all(part.order == "ym" and len(part.fields[0]) == 2 for part in parts)
    if short and (dates.month.nunique() == 1 or share_present(dates) < 0.6):
        raise InputError(
            f"{name(0)} may be a day without its year. Write the year in full, "
            "or pass date_format='%b-%y'."
        )


def _assemble(parts: list[_Parts], order: str) -> pd.DatetimeIndex:
    """Build the dates under one order of the unclear fields; impossible ones are NaT."""
    fields = [dict(zip(part.order or order, part.fields, strict=True)) for part in parts]
    centuries = full_years({int(field["y"]) for field in fields if len(field["y"]) < 4})
    dates: list[datetime.date | None] = []
    for field in fields:
        year = int(field["y"]) if len(field["y"]) == 4 else centuries[int(field["y"])]
        day = int(field.get("d", 1))
        try:
            if "w" in field:
                dates.append(datetime.date.fromisocalendar(year, int(field["w"]), day))
            elif "e" in field:
                dates.append(_sunday_week(year, int(field["e"])))
            else:
                dates.append(datetime.date(year, int(field["m"]), day))
        except (ValueError, OverflowError):
            dates.append(None)
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[us]"))


def _sunday_week(year: int, week: int) -> datetime.date | None:
    """Return the start of an MMWR week, of which the first holds 4 January."""
    fourth = datetime.date(year, 1, 4)
    start = fourth + datetime.timedelta(days=7 * (week - 1) - fourth.isoweekday() % 7)
    return start if (start + datetime.timedelta(days=3)).year == year else None


def full_years(short: set[int]) -> dict[int, int]:
    """Keep two-digit years together, in the latest century that is not in the future."""
    if not short:
        return {}
    years = sorted(short)
    last = years[int(np.argmax(np.diff([*years, years[0] + 100])))]
    next_year = datetime.date.today().year + 1
    end = next_year - (next_year - last) % 100
    return {year: end - (last - year) % 100 for year in years}


def _without_zones(local: pd.DatetimeIndex, offsets: list[int | None]) -> pd.DatetimeIndex:
    """Keep local time, except that times within a day stay on the earliest one's offset."""
    known = {offset for offset in offsets if offset is not None}
    if len(known) < 2 or (local == local.normalize()).all() or local.normalize().is_unique:
        return local
    shifts = np.array([offset or 0 for offset in offsets], dtype="timedelta64[m]")
    universal = local - shifts
    return universal + shifts[universal.argmin()]
