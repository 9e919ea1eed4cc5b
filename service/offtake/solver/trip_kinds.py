"""The pheromone on kinds of trip: how often each has lately paid for its work.

Small slices pay while much is wrong, since their LPs are cheap. The last few m³ need large ones: a draw holds back
every batch below it, so the runs that must give way can be days later.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from offtake.solver.trip import SMALL_NODES

_SIZES = (55, 110, 220, 440)
_FIRST_YIELD, _LEAST_YIELD = 1.5, 0.1
_EVAPORATION = 0.15


class TripKind(NamedTuple):
    nodes: int
    """The size of its slices."""
    replaces: bool
    """Whether it re-places runs before it descends."""


class TripKinds:
    def __init__(self, nodes: int) -> None:
        sizes = [size for size in _SIZES if size < 1.5 * nodes] if nodes > SMALL_NODES else [SMALL_NODES]
        self.kinds = [TripKind(*kind) for kind in product(sizes, (False, True))]
        self._work = np.array([kind.nodes * 4e-4 * (1 + kind.replaces) for kind in self.kinds])
        self._paid = self._work * [_FIRST_YIELD * (1 + kind.replaces) for kind in self.kinds]

    def choose(self, random: np.random.Generator, ants: int) -> list[TripKind]:
        """Each kind gets a share of the work that follows its yield: the trips that paid, for each second of work."""
        odds = (self._paid / self._work + _LEAST_YIELD) / self._work
        return [self.kinds[index] for index in random.choice(len(odds), ants, p=odds / odds.sum())]

    def learn(self, kind: TripKind, paid: bool, work: float) -> None:
        index = self.kinds.index(kind)
        self._paid[index] += _EVAPORATION * (paid - self._paid[index])
        self._work[index] += _EVAPORATION * (work + 1e-3 - self._work[index])
