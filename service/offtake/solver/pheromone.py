"""The pheromone on demands: what came of the ants that were sent to each, or that re-placed its run."""

from offtake.solver.arrays import Floats
from offtake.solver.moves import Placement
from offtake.solver.trip import GAIN, SAME, Trip

TRAILS = len(Placement) + 1
"""Each demand has pheromone for each way of placing its run and, last, for sending an ant to it at all."""

FAINTEST, STRONGEST = 0.05, 3.0
_ELSEWHERE = 0.6
_EVAPORATION = 0.4


def lay(trails: Floats, trip: Trip, home_score: float, sent_to: int | None) -> None:
    """Move the trails that a trip used toward the level that it has earned.

    A trip that slid back to where it started earns least. One that ended somewhere worse has at least found runs
    with another place to be. A search sends too few ants to try each placement of each run, so all of a re-placed
    run's trails learn, and the one that was used learns twice.
    """
    loss = trip.score - home_score
    level = STRONGEST if loss < -GAIN else FAINTEST if loss < SAME else _ELSEWHERE
    used = [trails[demand, placement : placement + 1] for demand, placement in trip.choices]
    used += [trails[demand, :-1] for demand, _ in trip.choices]
    used += [] if sent_to is None else [trails[sent_to, -1:]]
    for trail in used:
        trail += _EVAPORATION * (level - trail)
