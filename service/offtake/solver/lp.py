"""A linear program built from arrays and solved by CBC.

Every variable is a *move* away from a known point: it is 0 there, and costs a convex piecewise-linear amount in
each direction. The simplex method starts with all variables at 0, so it starts from that point, and pivots only as
far as the answer differs from it. That is a warm start that survives a change of the rows.
"""

from functools import cache
from typing import Any

import numpy as np

from offtake.solver.arrays import Floats, Ints, Values, expand

NOISE = 1e-4
"""A row broken by less than this is rounding, which is not worth a move."""

_TINY = 1e-9
_HUGE = 1e30
_PIVOTS_PER_ROW = 5
_OPTIMAL, _INFEASIBLE = 0, 1
LOG=[]
_SIMPLEX = """
    void *Clp_newModel(void);
    void Clp_deleteModel(void *);
    void Clp_setLogLevel(void *, int);
    void Clp_setMaximumIterations(void *, int);
    void Clp_setMaximumSeconds(void *, double);
    void Clp_setPerturbation(void *, int);
    void Clp_scaling(void *, int);
    void Clp_loadProblem(void *, int, int, const int *, const int *, const double *, const double *, const double *,
                         const double *, const double *, const double *);
    int Clp_primal(void *, int);
    int Clp_dual(void *, int);
    int Clp_status(void *);
    int Clp_numberIterations(void *);
    const double *Clp_getColSolution(void *);
    const double *Clp_getRowPrice(void *);
"""


@cache
def _cbc() -> Any:
    """python-mip's binding of CBC, with the one call that it leaves out: loading a whole matrix at once."""
    from mip import cbc

    cbc.ffi.cdef(_SIMPLEX)
    return cbc


def warm_up() -> None:
    """Load CBC, so that the first real LP does not wait for it."""
    program = LinearProgram()
    move = program.variables(1)
    program.up(move, cost=-1.0)
    program.terms(program.rows(np.ones(1)), move, 1.0)
    program.solve(seconds=10)


class LinearProgram:
    """Minimises the cost of the moves, subject to rows ``low <= terms <= high``."""

    def __init__(self) -> None:
        self._variables = 0
        self._rows = 0
        self._parts: list[tuple[Ints, Floats, Floats, Floats]] = []
        self._ranges: list[tuple[Floats, Floats]] = []
        self._terms: list[tuple[Ints, Ints, Floats, Floats]] = []
        self.cost = 0.0
        self.infeasible = False
        self.duals: Floats = np.zeros(0)

    def variables(self, count: int) -> Ints:
        """New variables, which stay at 0 until `up` or `down` lets them move."""
        self._variables += count
        return np.arange(self._variables - count, self._variables)

    def up(self, variables: Ints, cost: Values = 0.0, most: Values = np.inf) -> None:
        """Let variables rise by a further `most`, at `cost` for each unit."""
        self._parts.append((variables, *_spread(len(variables), 1.0, cost, most)))  # type: ignore[arg-type]

    def down(self, variables: Ints, cost: Values = 0.0, most: Values = np.inf) -> None:
        self._parts.append((variables, *_spread(len(variables), -1.0, cost, most)))  # type: ignore[arg-type]

    def rows(self, high: Floats, low: Values = -np.inf) -> Ints:
        self._rows += len(high)
        self._ranges.append((_spread(len(high), low)[0], high))
        return np.arange(self._rows - len(high), self._rows)

    def elastic_rows(self, slack: Floats, penalty: Values) -> Ints:
        """Rows ``terms <= slack`` that may be exceeded at a price. One that starts broken earns it back when mended."""
        rows, excess = self.rows(np.maximum(slack, 0)), self.variables(len(slack))
        self.up(excess, penalty)
        self.down(excess, -penalty, np.where(slack < -NOISE, -slack, 0))
        self.terms(rows, excess, -1.0)
        return rows

    def terms(self, rows: Ints, variables: Ints, factor: Values, falling: Values | None = None) -> None:
        """Add ``factor * variable`` to rows. With `falling`, a move down adds ``falling * its size`` instead."""
        down = -factor if falling is None else falling
        self._terms.append((rows, variables, *_spread(len(rows), factor, down)))  # type: ignore[arg-type]

    def solve(self, seconds: float) -> Floats | None:
        """Each variable's value at the optimum, or None if CBC did not prove one in time."""
        variable, sign, cost, most = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        movable = most > _TINY
        variable, sign, cost, most = variable[movable], sign[movable], cost[movable], most[movable]
        if seconds <= 0:
            return None
        if not len(variable):
            self.cost, self.duals = 0.0, np.zeros(self._rows)
            return np.zeros(self._variables)
        moves = self._run_cbc(*self._matrix(variable, sign), cost, most, seconds)
        if moves is None:
            return None
        self.cost = float(moves @ cost)
        return np.bincount(variable, sign * moves, self._variables).astype(np.float64)

    def _matrix(self, variable: Ints, sign: Floats) -> tuple[Ints, Ints, Floats]:
        """The matrix by columns, one for each part of each variable, with repeated terms summed."""
        rows, variables, rising, falling = (np.concatenate(column) for column in zip(*self._terms, strict=True))
        cells, cell = np.unique(variables * self._rows + rows, return_inverse=True)
        rising, falling = np.bincount(cell, rising), np.bincount(cell, falling)
        first = np.searchsorted(cells, np.arange(self._variables + 1) * self._rows)
        column, entry = expand(first[variable], first[variable + 1])
        values = np.where(sign[column] > 0, rising[entry], falling[entry])
        kept = np.abs(values) > _TINY
        starts = np.searchsorted(column[kept], np.arange(len(variable) + 1))
        return starts, cells[entry[kept]] % max(self._rows, 1), values[kept]

    def _run_cbc(
        self, starts: Ints, rows: Ints, values: Floats, cost: Floats, most: Floats, seconds: float
    ) -> Floats | None:
        cbc = _cbc()
        ffi, library = cbc.ffi, cbc.cbclib
        low, high = (np.concatenate(side) for side in zip(*self._ranges, strict=True))
        indices = [ffi.from_buffer("int[]", array.astype(np.intc)) for array in (starts, rows)]
        numbers = [
            ffi.from_buffer("double[]", np.clip(array, -_HUGE, _HUGE))
            for array in (values, np.zeros(len(cost)), most, cost, low, high)
        ]
        model = library.Clp_newModel()
        try:
            library.Clp_setLogLevel(model, 0)
            library.Clp_loadProblem(model, len(cost), self._rows, *indices, *numbers)
            library.Clp_setMaximumSeconds(model, min(seconds, 1e6))
            library.Clp_setMaximumIterations(model, _PIVOTS_PER_ROW * self._rows + 1000)
            import time as _t; t=_t.process_time()
            library.Clp_dual(model, 0)
            LOG.append((self._rows,len(cost),len(values),library.Clp_numberIterations(model),_t.process_time()-t))
            self.infeasible = library.Clp_status(model) == _INFEASIBLE
            if library.Clp_status(model) != _OPTIMAL:
                return None
            self.duals = np.frombuffer(ffi.buffer(library.Clp_getRowPrice(model), 8 * self._rows)).copy()
            return np.frombuffer(ffi.buffer(library.Clp_getColSolution(model), 8 * len(cost))).copy()
        finally:
            library.Clp_deleteModel(model)


def _spread(count: int, *values: Values) -> tuple[Floats, ...]:
    return tuple(value if isinstance(value, np.ndarray) else np.full(count, value, dtype=float) for value in values)
