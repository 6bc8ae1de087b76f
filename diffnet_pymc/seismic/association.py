"""Which triggers belong to one earthquake, and whether there is one at all."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.seismic import earth
from diffnet_pymc.seismic.triggers import Trigger

LEAST_STATIONS = 3
_TRIALS = 3000
_ANCHORS = 8
_LEAD = 40.0  # seconds by which P may lead S: about 350 km
_SHUFFLES = 100
#: Further searches, each among this deepest share of the prior. Deep sources need most trials.
_DEPTH_SHARES = (1, 0.3, 0.15, 0.1)
_MOST_TRIGGERS = 100  # of one station
_HARD = np.log(20)  # the strength of motion that is 20 times the noise
_SLOWEST = 4.0  # km/s of a P wave between stations


class _Triggers(NamedTuple):
    """All stations' triggers, in the order of the stations."""

    station: Integers
    time: Floats
    weight: Floats


class _Search:
    """Scores trial sources by the weight of the triggers that they explain.

    Each search takes one trigger, the anchor, for a P arrival, which fixes the origin time.
    """

    def __init__(self, points: Floats, rng: np.random.Generator, deepest_share: float = 1) -> None:
        self.points, self.apart = points, earth.separation_km(points, points)
        self.plane = earth.Plane(points.mean(axis=0))
        # Around every station at every scale, as a network may be dense in one part only.
        reach = np.exp(rng.uniform(0, np.log(10 + 2 * self.apart.max()), _TRIALS))
        angle = rng.uniform(0, 2 * np.pi, _TRIALS)
        km = self.plane.project(points)[rng.integers(len(points), size=_TRIALS)]
        km += reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        depth = earth.depth_quantile(1 - deepest_share * rng.random(_TRIALS))
        crust = earth.CRUST_VELOCITY * rng.lognormal(0, 0.06, _TRIALS)
        distance = earth.separation_km(points, self.plane.lift(km))
        self.times = earth.travel_time(distance, depth, 0, crust).astype(np.float32)

    def anchors(self, triggers: _Triggers) -> Integers:
        """Return the triggers with most weight near enough in time, on other stations."""
        starts = np.flatnonzero(np.diff(triggers.station, prepend=-1))
        support = np.empty(len(triggers.time))
        for station in triggers.station[starts]:
            own = triggers.station == station
            lag = np.abs(triggers.time - triggers.time[own, None])
            near = lag <= self.apart[station, triggers.station] / _SLOWEST + 0.5
            support[own] = np.maximum.reduceat(near * triggers.weight, starts, axis=1).sum(axis=1)
        merit = support * triggers.weight
        best = np.argsort(-merit, kind="stable")[:_ANCHORS]
        # They may all be S waves, so each brings the best trigger shortly before it.
        lead = triggers.time[best, None] - triggers.time
        before = (triggers.station[best, None] == triggers.station) & (lead > 0) & (lead < _LEAD)
        return np.union1d(best, (before * merit).argmax(axis=1)[before.any(axis=1)])

    def score(self, triggers: _Triggers, anchor: int) -> tuple[float, Integers]:
        """Return the best trial's score, and the triggers that it takes for P arrivals."""
        home = triggers.station[anchor]
        lag, apart = triggers.time - triggers.time[anchor], self.apart[home, triggers.station]
        near = np.flatnonzero((lag > -apart / _SLOWEST - 1) & (lag < apart / 3 + 30))
        station, weight = triggers.station[near], triggers.weight[near, None].astype(np.float32)
        # The further from the anchor, the more the real Earth departs from the model.
        slack = (0.6 + 0.15 * np.sqrt(apart[near, None])).astype(np.float32)
        travel = self.times[station]
        late = lag[near, None].astype(np.float32) - travel + self.times[home]
        first = weight * np.maximum(1 - (late / slack) ** 2, 0)
        # S counts too, or else a strong S would be taken for the P of another source.
        gap = (earth.S_RATIO - 1) * travel
        second = weight * np.maximum(1 - ((late - gap) / (slack + 0.1 * gap)) ** 2, 0)
        second *= first == 0
        total = np.zeros(_TRIALS, np.float32)
        groups = np.split(np.arange(len(near)), np.flatnonzero(np.diff(station)) + 1)
        for rows in groups:
            total += first[rows].max(axis=0) + 0.4 * second[rows].max(axis=0)
        gain = first[:, total.argmax()]
        chosen = [near[rows[gain[rows].argmax()]] for rows in groups if gain[rows].any()]
        return float(total.max()), np.array(chosen)

    def best(self, triggers: _Triggers) -> tuple[float, Integers]:
        """Do as `score`, for the best anchor."""
        scored = (self.score(triggers, anchor) for anchor in self.anchors(triggers))
        return max(scored, key=lambda pair: pair[0])


def associate(
    found: Sequence[Sequence[Trigger]], spans: Floats, points: Floats, rng: np.random.Generator
) -> dict[int, float]:
    """Return rough P times of the clearest event by station, or nothing if chance explains it.

    Parameters
    ----------
    found : list of lists
        Each station's triggers, strongest first.
    spans : ndarray
        The start and end of each station's record.
    points : ndarray
        The stations as unit vectors.
    rng : numpy.random.Generator
    """
    rows = [
        (station, rank, *trigger)
        for station, own in enumerate(found)
        for rank, trigger in enumerate(own[:_MOST_TRIGGERS], 1)
    ]
    if sum(map(bool, found)) < LEAST_STATIONS:
        return {}
    station, rank, time, strength = map(np.array, zip(*rows, strict=True))
    start, length = spans[station, 0], np.ptp(spans, axis=1)[station]
    # A trigger counts for more if it is strong, and if its station seldom has one as strong.
    rarity = np.log1p(np.minimum(length / rank, 60) / 4) / 2
    triggers, search = _Triggers(station, time, strength + rarity), _Search(points, rng)
    score, chosen = search.best(triggers)
    if len(chosen) < LEAST_STATIONS:
        return {}
    # A few stations far apart fit some source whatever their times, so coincidence is hard to
    # rule out. Less is asked if nearly all were shaken, or if several were shaken hard.
    most = np.sum(rank[chosen] <= 3) >= max(0.8 * len(found), LEAST_STATIONS)
    hard = np.sum(strength[chosen] >= _HARD) >= LEAST_STATIONS

    def chance() -> float:
        """Shift each station's triggers by its own amount, to see what coincidence scores."""
        shifted = start + (time - start + rng.random(len(found))[station] * length) % length
        return search.best(triggers._replace(time=shifted))[0]

    if not ((most and hard) or _stands_out(score, chance, 0.2 if most or hard else 0.0)):
        return {}
    # That search was coarse enough to repeat. If it missed the source, it may have taken S for P.
    closer = [_Search(points, rng, share).best(triggers) for share in _DEPTH_SHARES]
    _, chosen = max([(score, chosen), *closer], key=lambda pair: pair[0])
    return dict(zip(station[chosen].tolist(), time[chosen].tolist(), strict=True))


def _stands_out(score: float, chance: Callable[[], float], share: float) -> bool:
    """Whether chance reaches a score at most this often. It stops once the answer is plain."""
    scores: list[float] = []
    while len(scores) < _SHUFFLES:
        scores.append(chance())
        reached = sum(value >= score for value in scores)
        if reached > share * _SHUFFLES:
            return False
        far = len(scores) >= 10 and score > np.mean(scores) + 8 * np.std(scores)
        if far or (reached == 0 and share * len(scores) >= 4):
            break
    return True
