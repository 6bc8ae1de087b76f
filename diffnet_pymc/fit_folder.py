"""The folder in which `fit_many` keeps its results."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from diffnet_pymc import layout, storage
from diffnet_pymc.atomic import replacing
from diffnet_pymc.errors import InputError
from diffnet_pymc.model import DiffusionModel


def prepare(folder: storage.FilePath) -> Path:
    """Make the folder, or refuse it before any fit has run."""
    place = Path(folder).expanduser()
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    if not os.access(place, os.W_OK):
        raise InputError(f"Cannot write in the folder {folder}.")
    return place


def file_name(name: Any, model: Any, settings: Mapping[str, Any], seed: int | None) -> str:
    """Name a file after all that decides its content, so that none is stale or overwritten."""
    digest = hashlib.sha256(repr((str(name), sorted(settings.items()), seed)).encode())
    if isinstance(model, DiffusionModel):
        groups = layout.data_groups(model._problem, layout.coordinates(model._problem))
        for group in groups.values():
            for key, variable in sorted(group.variables.items()):
                values = variable.values
                digest.update(repr((key, values.shape)).encode())
                if values.dtype.kind == "f":  # a NaN can be written in many ways
                    digest.update(np.where(np.isnan(values), np.nan, values).tobytes())
                else:
                    digest.update(repr(values.tolist()).encode())
    else:  # a trial of the synthetic study, which is a few plain settings
        digest.update(repr(model).encode())
    readable = re.sub(r"[^A-Za-z0-9-]+", "_", str(name))[:60]
    return f"{readable}-{digest.hexdigest()[:12]}.nc"


def write(result: Any, path: Path) -> None:
    """Save a fit, or a trial's scores, in one step."""
    if isinstance(result, xr.Dataset):
        with replacing(path) as draft:
            result.to_netcdf(draft, engine="h5netcdf")
    else:
        storage.save(result, path)


def read(path: Path, model: Any) -> Any:
    """Return a saved fit, or None if it is absent or damaged."""
    try:
        if isinstance(model, DiffusionModel):
            return storage.load(path)
        return xr.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError):
        return None
