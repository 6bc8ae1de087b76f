"""Read a figure as a person would: by the texts that are really drawn, and where."""

import itertools
from unittest import mock

from matplotlib.text import Text


def drawn_texts(drawn):
    """Draw the figure, and return each text that reached the canvas with its box."""
    figure, seen = drawn.figure, {}
    draw = Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            seen[id(text)] = text.get_text().replace(r"\$", "$"), text.get_window_extent(renderer)

    with mock.patch.object(Text, "draw", record):
        figure.canvas.draw()
    return list(seen.values())


def words(drawn):
    return [text for text, _ in drawn_texts(drawn)]


def faults(drawn, texts=None):
    """List the texts that overlap another or leave the page."""
    page = drawn.figure.bbox.padded(1)
    texts = [(text, box.padded(-0.5)) for text, box in texts or drawn_texts(drawn)]
    lost = [text for text, box in texts if page.count_contains(box.corners()) < 4]
    pairs = itertools.combinations(texts, 2)
    return lost + [(one, other) for (one, a), (other, b) in pairs if a.overlaps(b)]


def row_names(ax):
    ax.figure.canvas.draw()
    return [label.get_text() for label in ax.get_yticklabels()]


def with_id(drawn, name):
    return drawn.findobj(lambda artist: artist.get_gid() == name)
