"""Array types and two index tricks that the solver uses throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Values = Floats | float
Span = tuple[float, float]


def expand(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every member of the ranges ``first[k]:stop[k]``, as the range's index k and the member."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + first[owner]


def opens_group(keys: Ints) -> Flags:
    """Which entries differ from the one before."""
    flags = np.ones(len(keys), dtype=bool)
    flags[1:] = keys[1:] != keys[:-1]
    return flags
