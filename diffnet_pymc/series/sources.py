"""Whatever the user passed, opened as a table or an xarray object."""

import gzip
import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc import limits
from diffnet_pymc.errors import InputError, check_option, import_extra, list_names, suggest
from diffnet_pymc.series.decoding import decode
from diffnet_pymc.series.delimited import split_text
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.sheets import find_table
from diffnet_pymc.series.table import Table

_WAY_OUT = "Keep only the places, times and columns that you need."


def is_file(source: Any) -> bool:
    """Whether this is a path or an open file."""
    return isinstance(source, str | os.PathLike | io.IOBase)


def open_table(
    source: Any, decimal: str | None, encoding: str | None, sheet: str | int | None
) -> Table:
    """Open a file, a frame, or anything that pandas makes a frame of."""
    if decimal is not None:
        check_option("decimal", decimal, (".", ","))
    if is_file(source):
        source = open_file(source, encoding, sheet)
    if isinstance(source, xr.Dataset):
        source = source.to_dataframe()
    if not isinstance(source, Table):
        source = Table.from_frame(_as_frame(source))
    if not len(source.rows):
        raise InputError(f"There are no rows in {source.where}.")
    table: Table = replace(source, decimal=decimal)
    return table


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    try:
        if hasattr(source, "columns") and hasattr(source, "to_pandas"):
            return source.to_pandas()
        return pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Expected a path or a table, but this {type(source).__name__} is neither ({error})."
        ) from error


def open_file(source: Any, encoding: str | None, sheet: str | int | None) -> Table | xr.Dataset:
    """Open a file by what it holds, whatever its extension says."""
    where = "the file" if isinstance(source, io.IOBase) else repr(Path(source).name)
    data = source.read(limits.MOST_FILE_BYTES + 1) if isinstance(source, io.IOBase) else None
    if isinstance(data, str):
        data, encoding = data.encode(), "utf-8"
    data = _read_bytes(Path(source).expanduser(), where) if data is None else data
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MOST_FILE_BYTES + 1)
        _check_size(len(data), where)
        if data.startswith(b"PK\x03\x04"):
            return _open_excel(data, sheet, where)
        if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
            return _open_parquet(data, where)
        if data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
            return _open_netcdf(data)
    except (InputError, ImportError, Warning, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{where} is damaged, or not a kind that can be read: {error}") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{where} is an old or locked Excel file. Save it as .xlsx or CSV.")
    return find_table(*split_text(decode(data, encoding, where), where), where)


def _read_bytes(path: Path, where: str) -> bytes:
    try:
        _check_size(path.stat().st_size, where)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if path.is_file() else file.read(limits.MOST_FILE_BYTES + 1)
    except FileNotFoundError as error:
        beside = [other.name for other in path.parent.glob("*")]
        raise InputError(f"There is no file {str(path)!r}.{suggest(path.name, beside)}") from error
    except OSError as error:
        raise InputError(f"{str(path)[:200]!r} cannot be read: {error.strerror}.") from error


def _check_size(size: int, where: str) -> None:
    if size > limits.MOST_FILE_BYTES:
        raise InputError(
            f"{where} holds more than the limit of {limits.MOST_FILE_BYTES:,} bytes. {_WAY_OUT}"
        )


def _open_excel(data: bytes, sheet: str | int | None, where: str) -> Table:
    parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{where} is an archive but not .xlsx. Unpack it, or save it as CSV.")
    _check_size(sum(part.file_size for part in parts), where)
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    page = _choose_sheet({page.title: page for page in book.worksheets}, sheet, where)
    page.reset_dimensions()  # Some programs record the wrong extent.
    rows, width = [], 0
    for row in page.iter_rows(values_only=True):
        rows.append(["" if c is None else c.strip() if isinstance(c, str) else c for c in row])
        width = max(width, len(row))
        limits.check_cells(width, len(rows), _WAY_OUT)
    grid = np.full((len(rows), width), "", dtype=object)
    for cells, row in zip(grid, rows, strict=True):
        cells[: len(row)] = row
    return find_table(grid, np.full(len(rows), width), None, where)


def _choose_sheet(pages: dict[str, Any], sheet: str | int | None, where: str) -> Any:
    titles = list(pages)
    if sheet is None:
        used = [
            title
            for title, page in pages.items()
            if page.sheet_state == "visible" and any(map(any, page.iter_rows(values_only=True)))
        ]
        if len(used) > 1:
            report(
                f"{where} has the sheets {list_names(used)}. The first was read; "
                "pass sheet= to confirm or change that."
            )
        return pages[(used or titles)[0]]
    for title in titles:
        if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold():
            return pages[title]
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return pages[titles[int(sheet)]]
    raise InputError(
        f"sheet={sheet!r} is not in {where}, which has {list_names(titles)}."
        + suggest(sheet, titles)
    )


def _open_parquet(data: bytes, where: str) -> Table:
    file = import_extra("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(data))
    limits.check_cells(file.metadata.num_columns, file.metadata.num_rows, _WAY_OUT)
    return Table.from_frame(file.read().to_pandas(), where)


def _open_netcdf(data: bytes) -> xr.Dataset:
    engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
    with xr.open_dataset(io.BytesIO(data), engine=engine) as dataset:
        for variable in dataset.variables.values():
            steps = max(variable.shape, default=1)
            limits.check_cells(variable.size // max(steps, 1), steps, _WAY_OUT)
        return dataset.load()
