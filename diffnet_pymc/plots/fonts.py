"""Letters that the user's font lacks, such as Chinese ones, taken from another installed font."""

import functools
from collections.abc import Iterable
from typing import TypeVar

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

Drawn = TypeVar("Drawn", bound=Artist)


def cover(drawn: Drawn, names: Iterable[object]) -> Drawn:
    """Add fallback fonts to every text, for its letters and those of names yet to be ticked."""
    texts = drawn.findobj(Text)
    written = "".join([*map(str, names), *(text.get_text() for text in texts)])
    letters = {ord(letter) for letter in written if letter.isprintable()}
    missing = letters - _letters_of(font_manager.findfont(font_manager.FontProperties()))
    if families := _families_with(missing):
        for text in texts:
            # Few fallbacks come in bold, and matplotlib would log that for every heading.
            if text.get_fontweight() != "bold" or not text.get_text().isascii():
                text.set_fontfamily([*text.get_fontfamily(), *families])
    return drawn


@functools.lru_cache(maxsize=8)
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list may hold a font that has since gone
        return frozenset()


def _families_with(missing: set[int]) -> list[str]:
    """Return few families that together have as many of the letters as any do."""
    if not missing:
        return []
    found = {
        font.name: missing & _letters_of(font.fname)
        for font in font_manager.fontManager.ttflist
        # "Last Resort" has a placeholder for every letter.
        if font.style == "normal" and font.weight in (400, 500) and "Resort" not in font.name
    }
    families, left = [], set(missing)
    # Among equals, a sans-serif font best matches the rest.
    for name in sorted(found, key=lambda name: (-len(found[name]), "Sans" not in name, name)):
        if found[name] & left:
            families.append(name)
            left -= found[name]
    return families
