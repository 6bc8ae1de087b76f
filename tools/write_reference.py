"""Write docs/reference.md from the public names' signatures and docstrings."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import diffnet_pymc as dn

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
_OPENING = """# Reference

Every public name, after `import diffnet_pymc as dn`. `help(name)`, or `name?` in Jupyter, describes
each argument and column. `python tools/write_reference.py` writes this page.
"""


def _row(name: str, member: Any) -> str:
    call = ""
    if callable(member) and not (inspect.isclass(member) and issubclass(member, Exception)):
        given = inspect.signature(member).parameters.values()
        kept = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
        hidden = any(each.name.startswith("_") for each in kept)  # made by its class methods
        call = "" if hidden else str(inspect.Signature(kept))
    summary = " ".join(inspect.cleandoc(member.__doc__).split("\n\n")[0].split())
    summary = summary.replace("|", "\\|")
    return f"| `{name}{call}` | {summary} |"


def _members(name: str, owner: type) -> Iterator[str]:
    for attribute, raw in vars(owner).items():
        defined = inspect.isroutine(raw) or isinstance(raw, property | cached_property)
        if defined and not attribute.startswith("_") and not hasattr(owner.__base__, attribute):
            yield _row(f"{name}.{attribute}", getattr(owner, attribute))


def _section(prefix: str, module: Any) -> Iterator[str]:
    yield f"\n## {prefix}\n\n| Name | Use |\n| --- | --- |"
    members = {name: getattr(module, name) for name in module.__all__}
    for name, member in members.items():
        if not inspect.ismodule(member):
            yield _row(name, member)
        if inspect.isclass(member):
            yield from _members(name, member)
    for name, member in members.items():
        if inspect.ismodule(member):
            yield from _section(f"{prefix}.{name}", member)


def reference() -> str:
    """Return the page."""
    return _OPENING + "\n".join(_section("dn", dn)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
