"""``python -m diffnet_pymc`` is the ``diffnet`` command."""

from diffnet_pymc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
