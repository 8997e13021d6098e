"""The transportation problem with few sinks, solved exactly by successive shortest paths.

The nodes are the k clusters, and one more that takes each cluster's size within its limits. An arc
between two clusters is the row that moves most cheaply from one to the other. With the prices as
potentials no arc is negative, and that stays so (Ahuja, Magnanti and Orlin 1993, section 9.7).
"""

from itertools import chain

import numpy as np

from kstable.backend import HostArray
from kstable.engine.sizes._costs import Costs
from kstable.engine.sizes._limits import SizeLimits


def transported(
    costs: Costs, counts: HostArray, limits: SizeLimits, prices: HostArray
) -> tuple[HostArray, HostArray]:
    """The rows' labels, kind after kind and ascending within one, and the optimal prices.

    There are ``counts`` rows of each kind, with ``costs`` (m, k). The limits can be met. The nearer
    the given ``prices`` are, the fewer paths it takes.
    """
    network = _Network(costs, counts, limits, prices)
    while network.excess.any():
        network.augment()
    return network.labels(), network.potentials[:-1] - network.potentials[-1]


class _Network:
    def __init__(
        self, costs: Costs, counts: HostArray, limits: SizeLimits, prices: HostArray
    ) -> None:
        k = costs.shape[1]
        self._costs = costs
        self._limits = limits
        self._k = k
        self._clusters = np.arange(k)
        cheapest = costs.cheapest(prices)
        self._members: list[dict[int, int]] = [{} for _ in range(k)]
        """For each cluster, how many rows it has of each kind."""
        for kind, (cluster, count) in enumerate(
            zip(cheapest.tolist(), counts.tolist(), strict=True)
        ):
            self._members[cluster][kind] = count
        sizes = np.bincount(cheapest, counts, k).astype(np.int64)
        self._taken = limits.targets(sizes, prices)
        """By the last node."""
        self.excess = np.append(sizes - self._taken, self._taken.sum() - sizes.sum())
        self.potentials = np.append(prices, 0.0)
        self._arcs = np.full((k + 1, k + 1), np.inf)
        self._movers = np.zeros((k, k), np.int64)
        """The kind of row behind each arc."""
        if self.excess.any():
            for cluster in range(k):
                self._find_arcs(cluster)

    def _find_arcs(self, cluster: int) -> None:
        members = np.fromiter(self._members[cluster], np.int64)
        if not members.size:
            self._arcs[cluster, :-1] = np.inf
            return
        rises = self._costs.of(members)
        rises -= rises[:, cluster, None]
        cheapest = rises.argmin(axis=0)
        self._arcs[cluster, :-1] = rises[cheapest, self._clusters]
        self._movers[cluster] = members[cheapest]

    def labels(self) -> HostArray:
        kinds = np.fromiter(chain.from_iterable(self._members), np.int64)
        counts = np.fromiter(chain.from_iterable(map(dict.values, self._members)), np.int64)
        clusters = self._clusters.repeat([*map(len, self._members)])
        order = kinds.argsort(kind="stable")
        return clusters[order].repeat(counts[order])

    def _move(self, kind: int, source: int, goal: int, amount: int) -> None:
        self._members[goal][kind] = self._members[goal].get(kind, 0) + amount
        self._members[source][kind] -= amount
        if not self._members[source][kind]:
            del self._members[source][kind]

    def augment(self) -> None:
        """Send rows along one tree of shortest paths, from the nodes that have too many."""
        self._arcs[:-1, -1] = np.where(self._taken < self._limits.most, 0, np.inf)
        self._arcs[-1, :-1] = np.where(self._taken > self._limits.least, 0, np.inf)
        reduced = np.maximum(self._arcs + (self.potentials - self.potentials[:, None]), 0)
        distances, parents = _shortest_paths(reduced, self.excess > 0)
        short = ((self.excess < 0) & (distances < np.inf)).nonzero()[0]
        changed: set[int] = set()
        reach = 0.0
        for end in short[distances[short].argsort(kind="stable")].tolist():
            if self._send(end, parents, changed):
                reach = distances[end]
        self.potentials -= np.minimum(distances, reach)
        for cluster in changed - {self._k}:
            self._find_arcs(cluster)

    def _send(self, end: int, parents: list[int], changed: set[int]) -> bool:
        """As many rows as the path to ``end`` still has room for. Returns whether any went."""
        last = self._k
        amount = -self.excess[end]
        path = []
        node = end
        while (parent := parents[node]) >= 0:
            if node == last:
                room = self._limits.most[parent] - self._taken[parent]
            elif parent == last:
                room = self._taken[node] - self._limits.least[node]
            else:
                room = self._members[parent].get(self._movers[parent, node], 0)
            amount = min(amount, room)
            if not amount:
                return False
            path.append((parent, node))
            node = parent
        amount = min(amount, self.excess[node])
        if not amount:
            return False
        self.excess[node] -= amount
        self.excess[end] += amount
        for source, goal in path:
            if goal == last:
                self._taken[source] += amount
            elif source == last:
                self._taken[goal] -= amount
            else:
                self._move(int(self._movers[source, goal]), source, goal, int(amount))
                changed.update((source, goal))
        return True


def _shortest_paths(lengths: HostArray, sources: HostArray) -> tuple[HostArray, list[int]]:
    """Bellman and Ford's method: each node's distance from a source, and its parent or -1."""
    distances = np.where(sources, 0, np.inf)
    parents = np.full(sources.size, -1)
    frontier = sources.nonzero()[0]
    while frontier.size:
        through = lengths[frontier] + distances[frontier, None]
        least = through.min(axis=0)
        nearer = (least < distances).nonzero()[0]
        distances[nearer] = least[nearer]
        parents[nearer] = frontier[through[:, nearer].argmin(axis=0)]
        frontier = nearer
    return distances, parents.tolist()
