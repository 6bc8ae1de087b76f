"""From records or picks to a `Location`."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.analysis.trees import consensus_tree
from diffnet_pymc.errors import DiffusionWarning, InputError, check_count, list_names
from diffnet_pymc.network.geography import distance_km, unit_vectors
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.sampling import as_entropy, generator
from diffnet_pymc.seismic import earth, records
from diffnet_pymc.seismic.arrivals import Arrival
from diffnet_pymc.seismic.association import LEAST_STATIONS
from diffnet_pymc.seismic.diffusion import Spread, fit_spread, to_times
from diffnet_pymc.seismic.hypocentre import Fit, Times, fit_source
from diffnet_pymc.seismic.location import Location, Point, check_km
from diffnet_pymc.seismic.picking import choose_record, pick_event
from diffnet_pymc.seismic.picks import read_picks
from diffnet_pymc.seismic.region import spatial_median
from diffnet_pymc.seismic.stations import from_headers, match, read_stations, station_name
from diffnet_pymc.seismic.triggers import bands_for

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_SOURCE_DRAWS = 1500
_MEASURED = ("distance_km", "time", "fitted_time", "uncertainty", "residual", "parent")


@dataclass
class _Data:
    """Stations by name, and their arrivals by row, in seconds from ``zero``."""

    places: pd.DataFrame
    zero: Any
    arrivals: dict[int, Arrival] = field(default_factory=dict)
    shear: dict[int, tuple[float, float]] = field(default_factory=dict)  # time and uncertainty
    shown: dict[str, list[records.Segment]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.places = self.places.rename_axis("station")
        self.points = unit_vectors(self.places["lat"].to_numpy(), self.places["lon"].to_numpy())
        self.height = self.places["elevation_m"].to_numpy() / 1000


def locate(
    stream: Any = None,
    stations: Any = None,
    *,
    picks: Any = None,
    speed: float = 13.0,
    outside_km: float = 10.0,
    draws: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Location:
    """Locate one local or regional earthquake from seismograms or from picks.

    Parameters
    ----------
    stream : obspy.Stream, or a file, folder or pattern
        Raw records, of any rates, spans and components. If they hold several events, the
        clearest is located. A table here is taken as ``picks``.
    stations : obspy.Inventory, DataFrame, dict or path
        A table needs ``station``, ``lat`` and ``lon``, and may have ``elevation`` in metres. A
        dict holds (lat, lon) by station. By default the traces' SAC headers are used.
    picks : DataFrame, dict, path or obspy Event, optional
        In place of ``stream``: ``station`` and ``time``, and perhaps ``phase`` (P or S) and
        ``uncertainty`` in seconds. Times are dates or seconds. A table does not need ObsPy.
    speed : float
        In km/s. A station can infect another only if a wave this fast would get there in time.
    outside_km : float
        How far from each station its outside source is taken to be.
    draws, chains, cores, random_seed, progressbar : optional
        As in `DiffusionModel.fit`.

    Returns
    -------
    Location
        Its ``detected`` is False if the records show no event.

    Examples
    --------
    >>> quake = dn.datasets.earthquake()
    >>> location = dn.seismic.locate(quake.stream, quake.stations)
    >>> location.latitude, location.longitude
    """
    if (stream is None) == (picks is None):
        raise InputError("Give either a stream of seismograms or picks=.")
    speed, outside_km = check_km("speed", speed), check_km("outside_km", outside_km)
    entropy = as_entropy(random_seed)
    sampling = {"draws": check_count("draws", draws), "chains": check_count("chains", chains)}
    sampling |= {"cores": cores, "random_seed": entropy, "progressbar": progressbar}  # type: ignore[dict-item]
    rng = generator(entropy)
    if picks is None and _holds_records(stream):
        data = _from_records(stream, stations, rng)
    else:
        data = _from_picks(stream if picks is None else picks, stations)
    blank = data.places.reindex(columns=[*data.places, *_MEASURED])
    nothing = Location(blank, _records=data.shown, _zero=data.zero)
    if not data.arrivals:
        return nothing
    spread = fit_spread(data.places, data.arrivals, data.zero, speed, outside_km, sampling)
    reached = np.flatnonzero(~np.isnan(spread.time))
    if len(reached) < LEAST_STATIONS:
        return nothing
    rows = np.array([*reached, *data.shear], dtype=int)
    measured = [*zip(spread.time[reached], spread.uncertainty[reached], strict=True)]
    time, uncertainty = np.transpose([*measured, *data.shear.values()])
    shear = np.arange(len(rows)) >= len(reached)
    times = Times(data.points[rows], data.height[rows], time, uncertainty, shear)
    location = _report(data, spread, fit_source(times, _SOURCE_DRAWS, rng), rows, times)
    _warn_if_weak(location)
    return replace(location, _records=data.shown, _zero=data.zero)


def _holds_records(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() not in _TABLES
    if isinstance(source, list | tuple):
        return all(map(_holds_records, source))
    return not isinstance(source, pd.DataFrame | pd.Series) and (
        hasattr(source, "traces") or hasattr(source, "stats")
    )


def _check_enough(places: pd.DataFrame, what: str) -> None:
    if len(places[["lat", "lon"]].drop_duplicates()) < LEAST_STATIONS:
        raise InputError(
            f"Locating needs {what} at {LEAST_STATIONS} or more different places, but there "
            f"is only {list_names(places.index)}."
        )


def _from_records(stream: Any, stations: Any, rng: np.random.Generator) -> _Data:
    traces = records.read_stream(stream)
    channels, zero = records.to_channels(traces)
    known = from_headers(traces) if stations is None else read_stations(stations, zero)
    placed = match([channel.code for channel in channels], known)
    grouped: dict[str, list[records.Channel]] = {}
    for channel in channels:
        if channel.code in placed.index:
            grouped.setdefault(station_name(channel.code), []).append(channel)
    chosen = [choose_record(own) for own in grouped.values()]
    places = placed.loc[[record.channel.code for record in chosen]]
    status = ["no arrival" if record.channel.segments else "dead" for record in chosen]
    data = _Data(places.assign(channel=places.index, status=status).set_axis(list(grouped)), zero)
    _check_enough(data.places, "records")
    data.arrivals = pick_event(chosen, data.points, data.height, rng)
    for row, (name, record) in enumerate(zip(grouped, chosen, strict=True)):
        data.shown[name] = []
        for segment in record.channel.segments:
            bands = bands_for(segment.rate)
            band = data.arrivals[row].band if row in data.arrivals else None
            if band is None or band[1] > bands[-1][1]:
                band = bands[min(1, len(bands) - 1)][0], bands[:3][-1][1]
            data.shown[name].append(segment.filtered(band))
    return data


def _from_picks(source: Any, stations: Any) -> _Data:
    picks = read_picks(source)
    if stations is None:
        raise InputError("Picks need stations=: an Inventory, or a table of station, lat and lon.")
    zero = picks["time"].iloc[0]
    dated = isinstance(zero, pd.Timestamp)
    seconds = picks["time"] - zero
    picks["seconds"] = seconds.dt.total_seconds() if dated else seconds
    codes = picks.drop_duplicates("name")["code"].tolist()
    places = match(codes, read_stations(stations, zero if dated else None))
    places = places.assign(channel=places.index, status="no arrival").rename(index=station_name)
    data = _Data(places, zero if dated else float(zero))
    picks["row"] = places.index.get_indexer(picks["name"])
    for pick in picks[picks["row"] >= 0].itertuples():
        if pick.phase == "P":
            data.arrivals[pick.row] = Arrival.picked(pick.seconds, pick.uncertainty)
        else:
            data.shear[pick.row] = pick.seconds, pick.uncertainty
    _check_enough(places.iloc[list(data.arrivals)], "P picks")
    return data


def _report(data: _Data, spread: Spread, fit: Fit, rows: Integers, times: Times) -> Location:
    sources, table = fit.sources, data.places.copy()
    centre = spatial_median(sources.points)

    def by_station(values: Floats, shear: bool = False) -> Floats:
        column = np.full(len(table), np.nan)
        column[rows[times.shear == shear]] = values[times.shear == shear]
        return column

    outlier = by_station(fit.outlier)
    table["status"] = np.select([outlier > 0.5, outlier >= 0], ["outlier", "used"], table["status"])
    table["distance_km"] = distance_km(data.points, centre)
    table["time"] = to_times(spread.time, data.zero)
    fitted = np.median(sources.time + sources.travel_times(data.points, data.height), axis=0)
    table["fitted_time"] = to_times(fitted, data.zero)
    table["uncertainty"], table["residual"] = map(by_station, (times.uncertainty, fit.residual))
    tree = consensus_tree(spread.idata, "marginal")
    imported = np.array([tree.nodes[name]["imported"] for name in table.index])
    parents = {child: parent for parent, child in tree.edges}
    table["parent"] = table.index.map(parents | dict.fromkeys(table.index[imported], OUTSIDE_NAME))
    if data.shear:
        table["s_time"] = to_times(by_station(times.time, True), data.zero)
        table["s_residual"] = by_station(fit.residual, True)

    draws = dict(zip(("latitude", "longitude"), earth.to_degrees(sources.points), strict=True))
    draws |= {"depth_km": sources.depth[:, 0], "time": to_times(sources.time[:, 0], data.zero)}
    latitude, longitude = map(float, earth.to_degrees(centre))
    return Location(
        arrivals=table.sort_values("distance_km"),
        latitude=latitude,
        longitude=longitude,
        depth_km=float(np.median(sources.depth)),
        time=to_times(float(np.median(sources.time)), data.zero),
        velocity=float(np.median(sources.crust)),
        midpoint=Point(*map(float, earth.to_degrees(data.points[imported].sum(axis=0)))),
        draws=pd.DataFrame(draws | {"velocity": sources.crust[:, 0]}),
        tree=tree,
        idata=spread.idata,
    )


def _warn_if_weak(location: Location) -> None:
    table = location.arrivals
    used, outliers = (table[table["status"] == status] for status in ("used", "outlier"))
    reasons = []
    if len(used) < 5:
        reasons.append(f"only {len(used)} arrivals fit it, too few to check each other")
    if 2 * len(outliers) > len(used):
        reasons.append(f"{len(outliers)} arrivals do not fit it: check clocks and coordinates")
    if len(used) >= LEAST_STATIONS:
        plane = earth.Plane(unit_vectors(*np.array([location.latitude, location.longitude])))
        east, north = plane.project(unit_vectors(*used[["lat", "lon"]].to_numpy().T)).T
        azimuth = np.sort(np.degrees(np.arctan2(east, north)))
        if np.diff(azimuth, append=azimuth[0] + 360).max() > 270:
            reasons.append("the stations all lie to one side, so it may be much further off")
    if reasons:
        message = f"This location is weak: {'; '.join(reasons)}. Read its region, not the point."
        warnings.warn(message, DiffusionWarning, stacklevel=3)
