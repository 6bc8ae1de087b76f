"""Sizes beyond which input is refused, before the memory is taken."""

from diffnet_pymc.errors import InputError

MOST_FILE_BYTES = 2**30
MOST_CELLS = 100_000_000
MOST_LINKS = 5_000_000
MOST_STORED_ONSETS = 500_000_000
#: Beyond this many values, strengths are kept for evenly spaced draws only.
MOST_STORED_STRENGTHS = 100_000_000


def check_cells(nodes: int, steps: int, way_out: str) -> None:
    """Refuse a table of nodes x steps that is too large."""
    if nodes * steps > MOST_CELLS:
        raise InputError(
            f"{nodes:,} nodes x {steps:,} time steps is more than the limit of {MOST_CELLS:,} "
            f"values. {way_out}"
        )


def check_links(links: int) -> None:
    """Refuse a network with too many candidate links."""
    if links > MOST_LINKS:
        raise InputError(
            f"The network would have {links:,} candidate links, more than the limit of "
            f"{MOST_LINKS:,}. Keep each node's nearest few with "
            "Network.from_coordinates(places, neighbors=20), or list them in Network.from_links."
        )
