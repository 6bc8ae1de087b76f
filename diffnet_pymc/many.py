"""Many independent fits, on any executor."""

import hashlib
import inspect
import pickle
import queue
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
from rich.progress import Progress

from diffnet_pymc import fit_folder, storage
from diffnet_pymc.display import Described
from diffnet_pymc.errors import DiffusionWarning, InputError, check_count, list_names, suggest
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.processes import LocalProcesses
from diffnet_pymc.sampling import as_entropy, available_cores
from diffnet_pymc.thread_warnings import collected_warnings

_WARNINGS = "fit_warnings"  # an attribute of a result, so that a resumed run warns as the first did


class Fits(Described, dict[Any, Any]):
    """What `fit_many` returns: a dict of the fits that succeeded, in the order of the models.

    Attributes
    ----------
    failures : dict
        The error and traceback of each fit that failed.
    reused : list
        The fits that were read from the folder.
    paths : dict
        The file of each fit that is saved.
    """

    def __init__(self) -> None:
        self.failures: dict[Any, str] = {}
        self.reused: list[Any] = []
        self.paths: dict[Any, Path] = {}

    def __missing__(self, name: Any) -> Any:
        if name in self.failures:
            raise KeyError(f"The fit {name!r} failed. {self.failures[name].splitlines()[0]}")
        raise KeyError(name)

    def _facts(self) -> dict[str, str]:
        groups: dict[str, Any] = {"fits": self, "reused": self.reused, "failed": self.failures}
        return {
            label: f"{len(names):,}: {list_names(names)}" if names else "none"
            for label, names in groups.items()
        }


def fit_many(
    models: Mapping[Any, Any] | Iterable[Any],
    executor: Any = None,
    *,
    folder: storage.FilePath | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
    **options: Any,
) -> Fits:
    """Fit independent models side by side. One that fails is reported, and the rest go on.

    Parameters
    ----------
    models : dict or list of DiffusionModel
        Those of a list are named by their positions.
    executor : concurrent.futures.Executor or distributed.Client, optional
        By default, local processes. The results do not depend on it, and yours is left open.
    folder : str or Path, optional
        Each fit is saved here as it ends. A rerun reads those whose name, model, options and
        seed are unchanged, and fits the others.
    cores : int, optional
        The number of local processes, by default one for each core.
    random_seed : int or Generator, optional
        A fit's draws follow from this and its name, whatever the other models are.
    progressbar : bool
    **options
        For `DiffusionModel.fit`, such as ``draws=``.

    Returns
    -------
    Fits
        A dict of InferenceData by name, with the attributes ``failures``, ``reused``, ``paths``.

    Examples
    --------
    >>> models = {name: dn.DiffusionModel(series) for name, series in seasons.items()}
    >>> fits = dn.fit_many(models, folder="fits", random_seed=1)
    >>> dn.compare(fits)
    """
    named, entropy = _named(models), as_entropy(random_seed)
    settings = {name: _settings(model, options) for name, model in named.items()}
    executor = _checked_executor(executor, cores)
    fits, results, paths = Fits(), {}, {}
    if folder is not None:
        place, seed = fit_folder.prepare(folder), None if random_seed is None else entropy
        for name, model in named.items():
            paths[name] = place / fit_folder.file_name(name, model, settings[name], seed)
            if (saved := fit_folder.read(paths[name], model)) is not None:
                results[name] = saved
        fits.reused = list(results)
    tasks = {
        name: (model, settings[name] | {"random_seed": _seed_for(entropy, name)})
        for name, model in named.items()
        if name not in results
    }
    failures, unsaved = {}, {}
    with _running(tasks, executor, cores, progressbar) as outcomes:
        for name, result, failure in outcomes:
            if failure:
                failures[name] = failure
                continue
            results[name] = result
            try:
                # Saving here, not in the worker, needs no shared disk and no thread-safe HDF5.
                if paths:
                    fit_folder.write(result, paths[name])
            except (OSError, InputError) as error:
                unsaved[name] = error
    fits.update({name: results[name] for name in named if name in results})
    fits.failures = {name: failures[name] for name in named if name in failures}
    fits.paths = {name: paths[name] for name in fits if paths and name not in unsaved}
    for message in _reports(fits, unsaved):
        warnings.warn(message, DiffusionWarning, stacklevel=2)
    return fits


def _named(models: Any) -> dict[Any, Any]:
    if isinstance(models, str) or not isinstance(models, Iterable):
        raise InputError("models must be a dict or a list. For one model, call its fit method.")
    named = dict(models.items() if isinstance(models, Mapping) else enumerate(models))
    if len({str(name) for name in named}) < len(named):
        raise InputError("The models need names that differ as text.")
    for name, model in named.items():
        if not callable(getattr(type(model), "fit", None)):
            raise InputError(
                f"{str(name)!r} is a {type(model).__name__}, not a model. Wrap each data set in "
                "dn.DiffusionModel(...)."
            )
    return named


def _settings(model: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options and fill in the defaults, so that spelling one out changes nothing."""
    fit = DiffusionModel.fit if isinstance(model, DiffusionModel) else type(model).fit
    defaults = {name: each.default for name, each in inspect.signature(fit).parameters.items()}
    for name in options.keys() - defaults.keys():
        raise InputError(f"fit has no option {name!r}.{suggest(name, defaults)}")
    settings = {**defaults, **options, "cores": 1, "progressbar": False}
    del settings["self"], settings["random_seed"]
    for name in settings.keys() & {"draws", "tune", "chains"}:
        settings[name] = check_count(name, settings[name], least=int(name != "tune"))
    return settings


def _checked_executor(executor: Any, cores: int | None) -> Executor | None:
    if cores is not None:
        check_count("cores", cores)
    if executor is None:
        return None
    if cores is not None:
        raise InputError("cores= counts local processes. Your executor has its own workers.")
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask Client, not "
            f"{executor!r}. For a number of local processes, pass cores=."
        )
    return executor


def _seed_for(entropy: int, name: Any) -> int:
    return int.from_bytes(hashlib.sha256(f"{entropy} {name}".encode()).digest()[:7])


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}\n\n{''.join(traceback.format_exception(error))}"


def _fit(task: bytes) -> tuple[Any, str | None]:
    """Fit on a worker. An error returns as text, since not every exception can be pickled."""
    try:
        model, settings = pickle.loads(task)
        with collected_warnings() as messages:
            result = model.fit(**settings)
        if messages:
            result.attrs[_WARNINGS] = " ".join(messages)
    except Exception as error:
        return None, _describe(error)
    return result, None


@contextmanager
def _running(
    tasks: Mapping[Any, Any], executor: Executor | None, cores: int | None, progressbar: bool
) -> Iterator[Iterator[tuple[Any, Any, str | None]]]:
    """Give each name, result and failure as it comes. Leaving early stops the other tasks."""
    with ExitStack() as stack:
        if executor is None:
            executor = LocalProcesses(cores or available_cores())
            stack.callback(executor.shutdown, cancel_futures=True)
        ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        names = {}
        for name, task in tasks.items():
            try:
                # Cloudpickle also carries the classes of a notebook or script, for any executor.
                future = executor.submit(_fit, cloudpickle.dumps(task))
            except Exception as error:
                future = Future()
                future.set_exception(error)
            names[future] = name
            future.add_done_callback(ended.put)
            stack.callback(future.cancel)
        bar = Progress(transient=True, auto_refresh=False)
        shown = bar.add_task("Fitting", total=len(names))
        if progressbar and names:
            stack.enter_context(bar)

        def outcomes() -> Iterator[tuple[Any, Any, str | None]]:
            while names:
                try:
                    future = ended.get(timeout=1)  # on Windows, an endless wait ignores Ctrl-C
                except queue.Empty:
                    continue
                try:
                    result, failure = future.result()
                except Exception as error:
                    result, failure = None, _describe(error)
                yield names.pop(future), result, failure
                bar.update(shown, advance=1, refresh=progressbar)

        yield outcomes()


def _reports(fits: Fits, unsaved: Mapping[Any, Exception]) -> Iterator[str]:
    """Yield one message for each kind of trouble, however many fits had it."""
    warned = {name: fit.attrs[_WARNINGS] for name, fit in fits.items() if _WARNINGS in fit.attrs}
    failed = {name: text.splitlines()[0] for name, text in fits.failures.items()}
    kinds: list[tuple[Mapping[Any, Any], str, str]] = [
        (failed, "failed", " The errors are in .failures."),
        (unsaved, "could not be saved", ""),
        (warned, "gave warnings", ""),
    ]
    for reasons, what, more in kinds:
        if reasons:
            name, reason = next(iter(reasons.items()))
            yield (
                f"{len(reasons)} of {len(fits) + len(failed)} fits {what}: {list_names(reasons)}."
                f"{more} For {str(name)!r}: {reason}"
            )
