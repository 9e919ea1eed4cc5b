"""The pheromone on kinds of trip: what each has lately gained for its work.

Small slices pay while much is wrong, since their LPs are cheap. The last few m³ need large ones: a draw holds back
every batch below it, so the runs that must give way can be days later.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from offtake.solver.trip import SMALL_NODES

_SIZES = (55, 110, 220, 440)
_EVEN_SHARE = 0.4
_FADE = 0.93


class TripKind(NamedTuple):
    nodes: int
    """The size of its slices."""
    replaces: bool
    """Whether it re-places runs before it descends."""


class TripKinds:
    def __init__(self, nodes: int) -> None:
        sizes = [size for size in _SIZES if size < 1.5 * nodes] if nodes > SMALL_NODES else [SMALL_NODES]
        self.kinds = [TripKind(*kind) for kind in product(sizes, (False, True))]
        self._gain = np.zeros(len(self.kinds))
        self._work = np.array([kind.nodes * 5e-4 * (1 + 2 * kind.replaces) for kind in self.kinds])

    def choose(self, random: np.random.Generator, ants: int) -> list[TripKind]:
        """Some of the work is shared evenly, and the rest by each kind's recent yield."""
        yields = self._gain / self._work
        odds = (_EVEN_SHARE / len(self.kinds) + (1 - _EVEN_SHARE) * yields / (yields.sum() + 1e-12)) / self._work
        return [self.kinds[index] for index in random.choice(len(odds), ants, p=odds / odds.sum())]

    def learn(self, kind: TripKind, gain: float, work: float) -> None:
        index = self.kinds.index(kind)
        self._gain *= _FADE
        self._gain[index] += 0.3 * (gain - self._gain[index])
        self._work[index] += 0.3 * (work + 1e-3 - self._work[index])
