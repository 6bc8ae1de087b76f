"""Every difference between PyMC 6 with ArviZ 1, and PyMC 5 with ArviZ 0.23."""

import functools
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr

from diffnet_pymc._types import InferenceData

_TREES = int(version("arviz").split(".")[0]) >= 1


@functools.cache
def arviz() -> Any:
    """Import ArviZ, without the notice that 0.23 prints about version 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def from_groups(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> InferenceData:
    """Bundle groups as the installed ArviZ expects them."""
    if _TREES:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=dict(attrs)), **groups})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* group is not defined in the InferenceData scheme")
        return arviz().InferenceData(attrs=dict(attrs), **groups)


def groups_of(idata: InferenceData) -> dict[str, xr.Dataset]:
    """Return the groups of either kind of result, or none for anything else."""
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    if type(idata).__name__ == "InferenceData":
        return {name: idata[name] for name in idata.groups()}
    return {}


def plot_forest(results: Mapping[str, InferenceData], **options: Any) -> Any:
    """Draw ArviZ's forest plot of named results, with a legend."""
    if not _TREES:
        return arviz().plot_forest(list(results.values()), model_names=list(results), **options)
    collection = arviz().plot_forest(dict(results), **options)
    collection.add_legend("model", title="")
    return collection


class ChainAware:
    """Lets a step method hear that a chain begins: PyMC 6 calls one hook, PyMC 5 the other."""

    def begin_chain(self) -> None:
        """Reset whatever belongs to one chain."""

    def setup_chain(self, *arguments: Any, **options: Any) -> None:
        super().setup_chain(*arguments, **options)  # type: ignore[misc]
        self.begin_chain()

    def set_rng(self, rng: Any) -> None:
        super().set_rng(rng)  # type: ignore[misc]
        self.begin_chain()
