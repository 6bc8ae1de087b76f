"""What the library raises and warns, and the wording that its messages share."""

import difflib
import importlib
import numbers
from collections.abc import Iterable, Sequence
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the node, time or link, and the way out."""


class DiffusionWarning(UserWarning):
    """Something about the data or a run that may change what you conclude."""


def list_names(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = len(quoted) - most
    return ", ".join(quoted[:most]) + (f" and {rest} more" if rest > 0 else "")


def suggest(name: object, known: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest known name, or nothing if none is near."""
    folded = {str(other).casefold(): str(other) for other in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean {folded[near[0]]!r} for {str(name)!r}?" if near else ""


def check_known(names: Iterable[str], known: Iterable[str], what: str, where: str) -> None:
    """Refuse names that are not among the known ones: "<what> 'x' not found in <where>"."""
    known = set(known)
    unknown = [name for name in names if name not in known]
    if unknown:
        raise InputError(
            f"{what} {list_names(unknown)} not found in {where}.{suggest(unknown[0], known)}"
        )


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return an argument that must be a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_option(name: str, value: object, options: Sequence[str]) -> None:
    """Refuse an argument that is not one of its options."""
    if value not in options:
        raise InputError(f"{name} must be one of {list_names(options)}, not {value!r}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which is not installed. In the diffnet_pymc folder, run: "
            f'pip install ".[{extra}]"'
        ) from error
