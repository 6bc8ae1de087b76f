"""Results in files."""

from pathlib import Path
from typing import Any

import xarray as xr

from diffnet_pymc import _compat, layout
from diffnet_pymc._types import InferenceData
from diffnet_pymc.atomic import FilePath as FilePath
from diffnet_pymc.atomic import replacing
from diffnet_pymc.errors import InputError

_VERSION = "diffnet_format_version"


def save(idata: InferenceData, path: FilePath) -> None:
    """Write a result as compressed netCDF.

    If the save is interrupted, whatever was at ``path`` stays whole.

    Parameters
    ----------
    idata : InferenceData
    path : str or Path
    """
    groups = _compat.groups_of(idata)
    layout.read_problem(groups)
    # The checksum turns a damaged number into an error.
    packed: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    groups = {name: _plain(group) for name, group in groups.items()}
    encoding = {
        f"/{name}": {
            variable: dict(packed)
            for variable, array in group.variables.items()
            if array.dtype.kind in "fiubM" and array.ndim and array.size
        }
        for name, group in groups.items()
    }
    root = xr.Dataset(attrs={**idata.attrs, _VERSION: layout.FORMAT_VERSION})
    with replacing(path) as draft:
        tree = xr.DataTree.from_dict({"/": root, **groups})
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def _plain(group: xr.Dataset) -> xr.Dataset:
    """Drop how a group was once stored, and NUTS' warning objects, which netCDF cannot hold."""
    return group.drop_vars("warning", errors="ignore").drop_encoding()


def load(path: FilePath) -> InferenceData:
    """Read a result that `save` wrote, under either ArviZ. No code in the file is run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    InferenceData
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_timedelta=False) as tree:
            attrs = {str(name): value for name, value in tree.attrs.items()}
            layout.check_version(int(attrs.pop(_VERSION, 0)), str(path))
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        if "format_version" not in groups.get("constant_data", ()):
            raise InputError(f"{path} is not a diffnet_pymc result.")
        layout.read_problem(groups)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"{path} is damaged, or is not a diffnet_pymc result ({type(error).__name__}). "
            "Restore it from a copy, or fit again."
        ) from error
    return _compat.from_groups(groups, attrs)
