"""Exact posteriors of tiny single cascades, worked out with none of the library's code."""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy.special import logsumexp

LOG_CLOCKS = np.arange(-30, 60, 0.1)


class Tiny:
    """Links as (parent, child, shape, scale) with -1 for the outside, and a (node, onset) table."""

    def __init__(self, links, table):
        self.links, self.table = links, np.asarray(table, float)
        self.nodes, self.length = len(self.table), self.table.shape[1] - 1

    @classmethod
    def random(cls, seed, sharpness):
        rng = np.random.default_rng(seed)
        nodes, length = rng.integers(2, 5), rng.integers(2, 7)
        pairs = [(p, c) for c in range(nodes) for p in range(-1, nodes) if p != c]
        pairs = [(p, c) for p, c in pairs if p == c - 1 or rng.random() < 0.6]
        links = [(p, c, np.exp(rng.uniform(-2.5, 2)), np.exp(rng.uniform(-2, 1))) for p, c in pairs]
        centre = rng.integers(0, length + 1, (nodes, 1))
        table = -sharpness * np.abs(np.arange(length + 1) - centre) + rng.normal(
            size=(nodes, length + 1)
        )
        table[:, :-1][rng.random((nodes, length)) < 0.1] = -np.inf
        return cls(links, table)

    def frame(self):
        rows = [(None if p < 0 else str(p), str(c), *rest) for p, c, *rest in self.links]
        return pd.DataFrame(rows, columns=["parent", "child", "shape", "scale"])

    @functools.cache  # noqa: B019
    def moment(self, link, onset, parent_onset):
        """Return E[a / S x g(onset | parent's)], with 1/S as an integral over a clock."""
        if onset < self.length and onset <= parent_onset:
            return 0.0
        _, child, shape, scale = self.links[link]
        clock, escaped = np.exp(LOG_CLOCKS), max(onset - 1 - parent_onset, 0)
        own = [(s, t) for _, c, s, t in self.links if c == child]
        others = np.exp(-sum(s * np.log1p(t * clock) for s, t in own))
        rate = 1 / scale + clock
        value = shape * (rate / (rate + escaped)) ** shape / (rate + escaped)
        if onset < self.length:
            value *= -np.expm1(-(shape + 1) * np.log1p(1 / (rate + escaped)))
        integrand = others * value * clock
        # Far out, the integrand of a node that escapes falls as a power of the clock.
        tail = integrand[-1] / np.expm1(0.1 * sum(s for s, _ in own))
        return 0.1 * (integrand.sum() + tail)

    def terms(self, onsets):
        ends = [*onsets, -1]
        return np.array(
            [self.moment(k, ends[c], ends[p]) for k, (p, c, *_) in enumerate(self.links)]
        )

    def exact(self):
        child = np.array([link[1] for link in self.links])
        states = np.array(list(itertools.product(range(self.length + 1), repeat=self.nodes)))
        terms = np.array([self.terms(state) for state in states.tolist()])
        totals = terms @ (child[:, None] == np.arange(self.nodes))
        with np.errstate(divide="ignore"):
            logs = (np.log(totals) + self.table[np.arange(self.nodes), states]).sum(axis=1)
        weight = np.exp(logs - logsumexp(logs))
        through = terms / np.maximum(totals, 1e-300)[:, child] * (states < self.length)[:, child]
        onset = [np.bincount(column, weight, self.length + 1) for column in states.T]
        return {"onset_probability": [onset], "link_probability": [weight @ through]}
