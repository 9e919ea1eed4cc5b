"""From the search's best draws to ones that operators can run: near the last revision, and calm."""

from functools import partial

import numpy as np

from offtake.model.schedule import OPTIMAL_GAP
from offtake.solver.arrays import Span
from offtake.solver.calm import Calming, calm, restless, roughness
from offtake.solver.draws import Draws
from offtake.solver.effort import Effort
from offtake.solver.motion import Motion
from offtake.solver.restore import Restoring, departure
from offtake.solver.slices import node_times, tiling
from offtake.solver.tactics import Tactics
from offtake.solver.trip import Orders

GIVE_AWAY = 0.45
"""The deviation that may be given up for calm, in m³ at the lightest weight."""

_SLICE_NODES = 60
_GOLDEN = 0.382
"""Each turn shifts the slices by this share of their size, so that no cut stays in one place."""

_DEAR, _CHEAP = 100.0, 8.0
"""What one m³ of deviation is worth in setpoints: as a rule, and where it is spent to be rid of brief ones."""

_FREE_TURNS = 2
_STAKE = 0.6
"""The share of what is left to give away that one slice with brief setpoints may spend."""

_RESTORE_SHARE, _CALM_SHARE = 0.85, 0.97


def allowance(best: Motion, bound: float) -> float:
    """The most deviation that the finished draws may have. A proven optimum stays proven."""
    allowed = best.deviation + GIVE_AWAY * float(best.line.demands.weight.min(initial=1))
    proven = bound + 0.9 * OPTIMAL_GAP
    return allowed if best.deviation > proven else min(allowed, proven)


def finish(best: Motion, previous: Draws, bound: float, effort: Effort) -> Motion:
    allowed = allowance(best, bound)
    if len(previous) and not effort.cut_short(effort.deadline(_RESTORE_SHARE)):
        orders = Orders(best.line, (best.deviation + allowed) / 2, effort.deadline(_RESTORE_SHARE), Tactics())
        [trip] = effort.run([Restoring(orders, best.draws, previous, effort.seed())])
        effort.lps += trip.lps
        best = Motion(best.line, trip.draws)
    turn, fruitless = 0, 0
    while fruitless < 2 and not effort.cut_short(effort.deadline(_CALM_SHARE)):
        before = roughness(best.draws)
        spans = tiling(node_times(best.line, best.draws), _SLICE_NODES, turn * _GOLDEN % 1)
        spend = turn >= _FREE_TURNS and best.deviation > bound + OPTIMAL_GAP
        best = _calm_slices(best, previous, spans, allowed, effort, spend=spend)
        allowed = min(allowed, allowance(best, bound))
        fruitless = (
            0
            if roughness(best.draws) < before - max(0.5, 0.004 * before)
            else fruitless + (2 if len(spans) == 1 else 1)
        )
        turn += 1
    return _without_trifles(best, previous, allowed)


def _without_trifles(best: Motion, previous: Draws, allowed: float) -> Motion:
    """Put back the runs that differ from the previous ones by next to nothing: their stations need hear no change."""
    changed = np.intersect1d(best.draws.differing(previous), previous.slot)
    moved = departure(best.line, best.draws, previous)[changed]
    for trifle_m3 in (1.0, 0.1, 0.01) if len(previous) else ():
        motion = Motion(best.line, best.draws.taking(np.setdiff1d(previous.slot, changed[moved > trifle_m3]), previous))
        if motion.score <= allowed and motion.valid and not motion.draws.overlaps(best.line):
            return motion
    return best


def _calm_slices(
    best: Motion, previous: Draws, spans: list[Span], allowed: float, effort: Effort, *, spend: bool
) -> Motion:
    """Calm the slices side by side, then splice in each one that still fits with those before it.

    With `spend`, slices that still have brief setpoints may buy them out with deviation.
    """
    line, draws = best.line, best.draws
    pinned = np.setdiff1d(previous.slot, draws.differing(previous))
    work = draws.start[restless(line, draws, pinned)]
    spans = [(start, end) for start, end in spans if np.any((work >= start) & (work < end))]
    brief = draws.start[restless(line, draws, pinned) & (draws.hours < 1 / 6)]
    spare, deadline, tasks = allowed - best.deviation, effort.deadline(_CALM_SHARE), []
    for start, end in spans:
        buying = spend and np.any((brief >= start) & (brief < end))
        most, price = (spare * _STAKE, _CHEAP) if buying else (spare / (2 * len(spans)), _DEAR)
        tasks.append(Calming(line, draws, (start, end), pinned, best.deviation + most, price, effort.seed(), deadline))
    for (start, end), (calmed, lps) in zip(spans, effort.run([partial(calm, task) for task in tasks]), strict=True):
        effort.lps += lps
        if not lps:
            continue
        spliced = best.draws.within(-np.inf, start) + calmed.within(start, end) + best.draws.within(end, np.inf)
        motion = Motion(line, spliced.joined())
        if motion.valid and motion.deviation <= allowed and roughness(motion.draws) <= roughness(best.draws):
            best = motion
    effort.report(best)
    return best
