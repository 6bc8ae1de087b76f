"""Where nodes go: on a map if they have coordinates, and otherwise near their relatives."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from diffnet_pymc._types import Floats
from diffnet_pymc.network.geography import EARTH_RADIUS_KM
from diffnet_pymc.plots import style, ticks
from diffnet_pymc.plots.spread import Spread

#: Beyond this many nodes the better layout takes too long.
_MOST_FOR_STRESS = 200


def on_map(places: pd.DataFrame) -> tuple[Floats, float]:
    """Return (longitude, latitude), and how much longer a degree north is than a degree east."""
    lat, lon = places["lat"].to_numpy(), (places["lon"].to_numpy() + 180) % 360 - 180
    if np.ptp(lon % 360) < np.ptp(lon) - 1e-6:  # the places lie around the date line
        lon = lon % 360
    middle = np.clip((lat.min() + lat.max()) / 2, -80, 80)
    return np.column_stack([lon, lat]), float(1 / np.cos(np.radians(middle)))


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 7)
    return f"{abs(value):.10g}°" + ("" if value in (0, -180) else sides[int(value > 0)])


def frame_map(ax: Axes, points: Floats, stretch: float) -> list[Artist]:
    """Add degrees and a scale of distance, and return what labels must keep clear of."""
    for axis, name, sides in ((ax.xaxis, "Longitude", "WE"), (ax.yaxis, "Latitude", "SN")):
        axis.set_major_formatter(FuncFormatter(lambda value, _, s=sides: _degrees(value, s)))
        axis.set_major_locator(ticks.Spaced())
        axis.set_label_text(name)
    ax.spines[:].set_visible(True)
    km_per_degree = np.radians(EARTH_RADIUS_KM) / stretch
    room = (np.ptp(points, axis=0) * [1, stretch]).max() * km_per_degree / 4
    if room == 0 or np.ptp(points[:, 1]) > 30:  # no one scale holds over so many latitudes
        return []
    power = 10 ** np.floor(np.log10(room))
    km = max(step * power for step in (1, 2, 5) if step * power <= room * (1 + 1e-9))
    share = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-12)
    corners = {"lower left": (0, 0), "lower right": (1, 0), "upper right": (1, 1)}
    emptiest = max(corners, key=lambda name: np.hypot(*(share - corners[name]).T).min())
    look = {"frameon": False, "fontproperties": {"size": style.SMALL}, "sep": 3, "borderpad": 0.8}
    bar = AnchoredSizeBar(ax.transData, km / km_per_degree, f"{km:,g} km", emptiest, **look)
    return [ax.add_artist(bar)]


def laid_out(spread: Spread) -> Floats:
    """Return positions that keep likely parents near their children, the same on every call."""
    count = len(spread.names)
    graph = nx.empty_graph(count + 1)
    # A loose tie from every node to one hub keeps the unlinked ones in the picture.
    graph.add_edges_from(((node, count) for node in range(count)), length=4, weight=0.02)
    links = np.flatnonzero((spread.parent >= 0) & (spread.link >= 0.05))
    for link in links[np.argsort(spread.link[links])]:
        ends, chance = (int(spread.parent[link]), int(spread.child[link])), spread.link[link]
        graph.add_edge(*ends, length=2.5 - 1.5 * np.sqrt(chance), weight=chance)
    if count <= _MOST_FOR_STRESS:
        found = nx.kamada_kawai_layout(graph, weight="length")
    else:
        found = nx.spring_layout(graph, iterations=40, seed=0)
    points = np.array([found[node] for node in range(count)])
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1][:, ::-1])  # long side across
