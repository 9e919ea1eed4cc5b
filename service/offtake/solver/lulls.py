"""Which lulls an LP has to know of.

An LP holds every segment to its interface minimum, except during the lulls that it has nodes for. Nodes for all of
them would double its size, so it gets only those in which the flow is down at that minimum.
"""

import numpy as np

from offtake.solver.arrays import Span
from offtake.solver.draws import INSTANT_H
from offtake.solver.motion import Lulls, Motion

_NEAR_M3H = 1e-3


def lulls_at_limit(motion: Motion, span: Span) -> Lulls:
    """The lulls, cut to `span`, in which a segment runs at or below its interface minimum."""
    slow = _slow_parts(motion, span, _NEAR_M3H)
    lulls = motion.lulls._replace(start=np.clip(motion.lulls.start, *span), end=np.clip(motion.lulls.end, *span))
    return lulls.only(slow.end - slow.start > 2 * INSTANT_H)


def lulls_in_use(motion: Motion, after: float) -> Lulls:
    """The parts of lulls after a time in which a segment runs below its interface minimum."""
    slow = _slow_parts(motion, (after, motion.line.horizon), -_NEAR_M3H / 100)
    return slow.only(slow.end - slow.start > 2 * INSTANT_H)


def _slow_parts(motion: Motion, span: Span, allowance: float) -> Lulls:
    """Each lull from its first moment of slow flow within `span` to its last. Without any, it ends before it starts."""
    line, lulls, times = motion.line, motion.lulls, motion.times
    slow = (motion.flows < line.segments.mixing_rate[:, None] + allowance) & (line.rate_after(times[:-1]) > 0)
    if line.whole_line_rule:
        slow[0] = slow.any(axis=0)
    segment, cell = np.nonzero(slow)
    stride = line.horizon + 1
    shift, start, end = stride * lulls.first, np.clip(lulls.start, *span), np.clip(lulls.end, *span)
    first = np.searchsorted(times[cell + 1] + stride * segment, start + shift + INSTANT_H)
    last = np.searchsorted(times[cell] + stride * segment, end + shift - INSTANT_H)
    start = np.maximum(start, np.append(times[cell], 0.0)[first])
    end = np.minimum(end, np.append(0.0, times[cell + 1])[last])
    return lulls._replace(start=start, end=np.where(last > first, end, -1.0))
