"""Names beside points, placed when the figure is drawn so that none can overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.plots import style

#: Directions from a point to its label, the most readable first.
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)
_OUTWARD = np.array([-1, -1, 1, 1])
#: A label may hide other points only where there are too many in view to avoid them.
_CROWD = 150
_MOST_IN_CROWD = 30
#: In a crowd a label stands this many points off, and a line and a ring show whose it is.
_LEADER = 7


def _touch(boxes: Floats, others: Floats) -> Flags:
    """Return which boxes meet which others. A box is (left, bottom, right, top)."""
    own = boxes[:, None]
    return np.asarray(((own[..., :2] < others[:, 2:]) & (others[:, :2] < own[..., 2:])).all(-1))


class PointLabels(Artist):
    """Labels the points in view in the order given, and leaves out those with no room.

    Label movers such as adjustText place every label once, which a later layout or zoom undoes.

    Parameters
    ----------
    ax : Axes
    names : list of str
        For the first points. The rest are only avoided.
    points : array of (x, y)
    radii : array
        Of each point's marker, in points.
    lines : array of (line, end, (x, y))
        Segments that are better left uncovered.
    """

    zorder = 6

    def __init__(
        self, ax: Axes, names: Sequence[str], points: Floats, radii: Floats, lines: Floats
    ) -> None:
        super().__init__()
        self.points, self.radii = points, radii
        along = np.linspace(0.1, 0.9, 9)[:, None, None]
        self.on_lines = (lines[:, 0] * along + lines[:, 1] * (1 - along)).reshape(-1, 2)
        self.obstacles: list[Artist] = []
        halo = [withStroke(linewidth=2, foreground="white", alpha=0.9)]
        look: dict[str, Any] = {"size": style.SMALL, "color": style.INK, "path_effects": halo}
        look |= {"ha": "center", "va": "center", "parse_math": False, "usetex": False}
        self.texts = [Text(text=style.shorten(name), visible=False, **look) for name in names]
        for text in self.texts:
            text.set(figure=ax.figure, transform=IdentityTransform(), in_layout=False)
        ring: dict[str, Any] = {"marker": "o", "markevery": [0], "mfc": "none", "mew": 0.8}
        self.leader = Line2D([], [], color=style.INK, lw=0.6, **ring)
        self.leader.set(figure=ax.figure, transform=IdentityTransform())
        self.set_in_layout(False)
        ax.add_artist(self)

    def get_children(self) -> list[Artist]:
        """Return the texts. Those that were left out are invisible."""
        return list(self.texts)

    def draw(self, renderer: Any) -> None:
        """Place the labels for the present size and view, and draw them."""
        ax: Any = self.axes
        for text in self.texts:
            text.set_visible(False)
        if not self.get_visible():
            return
        point, frame = renderer.points_to_pixels(1.0), ax.bbox.extents
        centres, radii = ax.transData.transform(self.points), self.radii[:, None] * point
        in_view = ((centres >= frame[:2]) & (centres <= frame[2:])).all(axis=1)
        markers = np.hstack([centres - 0.8 * radii, centres + 0.8 * radii])
        on_lines = np.tile(ax.transData.transform(self.on_lines), 2)
        taken = [each.get_window_extent(renderer).extents for each in self.obstacles]
        crowded, placed = in_view.sum() > _CROWD, np.zeros(len(centres), bool)
        lengths = np.hypot(*_SIDES.T)[:, None]
        for node in np.flatnonzero(in_view[: len(self.texts)])[:_CROWD]:
            text = self.texts[node]
            text.set_visible(True)
            half = text.get_window_extent(renderer).size / 2 + 0.6 * point
            reach = (radii[node] + (_LEADER if crowded else 0.8) * point) / lengths
            middles = centres[node] + _SIDES * (half + reach)
            boxes = np.hstack([middles - half, middles + half])
            free = ((boxes[:, :2] >= frame[:2]) & (boxes[:, 2:] <= frame[2:])).all(axis=1)
            free &= ~_touch(boxes, np.reshape(taken, (-1, 4))).any(axis=1)
            others = np.arange(len(centres)) != node
            hidden = _touch(boxes, markers[others])
            # The first point matters most, so it is named even at the cost of hiding others.
            free &= crowded or node == 0 or ~hidden.any(axis=1)
            # A leader must not cross another label on its way.
            ends = centres[node] + _SIDES * reach
            leaders = np.hstack([np.minimum(ends, centres[node]), np.maximum(ends, centres[node])])
            free &= not crowded or ~_touch(leaders, np.reshape(taken, (-1, 4))).any(axis=1)
            text.set_visible(bool(free.any()))
            if free.any():
                # A label that lies against another marker could be taken for that one's.
                near = _touch(boxes + 3 * point * _OUTWARD, markers[others])
                cost = 10 * hidden.sum(1) + 4 * near.sum(1) + _touch(boxes, on_lines).sum(1)
                side = np.where(free, cost + 0.2 * np.arange(len(_SIDES)), np.inf).argmin()
                text.set_position(tuple(middles[side]))
                if crowded:
                    self._lead(renderer, centres[node], ends[side], self.radii[node])
                    taken += [leaders[side], markers[node] + 1.5 * point * _OUTWARD]
                text.draw(renderer)
                taken.append(boxes[side])
                placed[node] = True
            if crowded and placed.sum() >= _MOST_IN_CROWD:
                break

    def _lead(self, renderer: Any, centre: Floats, end: Floats, radius: float) -> None:
        self.leader.set(data=np.transpose([centre, end]), markersize=2 * radius + 1.5)
        self.leader.draw(renderer)
