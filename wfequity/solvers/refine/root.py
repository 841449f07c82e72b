"""The relaxation's LP: cuts, a first bound, and the burials that it rules out."""

import math

import highspy
import numpy as np

from wfequity.network import Bools, Floats
from wfequity.solvers.monitor import Monitor
from wfequity.solvers.program import INF, run_lp
from wfequity.solvers.refine.cuts import Cut, Memory, Separator
from wfequity.solvers.refine.relaxation import Relaxation

CUT_ROUNDS = 30
TAILING_OFF = 3e-4
"""Cutting ends when two rounds raise the bound by less than this fraction."""


class Root:
    """Solves the LP on construction. The cuts also go into the relaxation's program."""

    def __init__(self, relaxation: Relaxation, memories: list[Memory], monitor: Monitor) -> None:
        self.relaxation, self.monitor = relaxation, monitor
        separators = [
            Separator(relaxation.lp, *each) for each in zip(relaxation.days, memories, strict=True)
        ]
        self.highs, self.bound = relaxation.lp.highs(), math.inf
        self._add([cut for separator in separators for cut in separator.recall()])
        history = [-INF, -INF]
        while run_lp(self.highs):
            monitor.check_time()
            self.bound, solution = self.highs.getObjectiveValue(), self.highs.getSolution()
            self.values, self.reduced_costs = (
                np.array(solution.col_value),
                np.array(solution.col_dual),
            )
            self.weights = self._weights()
            stalled = self.bound > 0 and self.bound - history[-2] < TAILING_OFF * self.bound
            if stalled or len(history) > CUT_ROUNDS:
                return
            history.append(self.bound)
            cuts = [cut for separator in separators for cut in separator.separate(self.values)]
            if not cuts:
                return
            self._add(cuts)
        self.bound = math.inf

    def likeliest(self, count: int) -> Bools:
        """The lines that the LP buries in part, and `count` more with the least reduced costs."""
        y, choices = self.relaxation.y, self.relaxation.choices
        chosen = choices & (self.values[y] > 1e-6)
        others = np.flatnonzero(choices & ~chosen)
        chosen[others[np.argsort(self.reduced_costs[y[others]], kind="stable")[:count]]] = True
        return chosen

    def ban_hopeless(self, cutoff: float, *, probe: bool) -> Bools:
        """Fix at 0, and return, the lines that no solution below `cutoff` buries.

        Reduced costs settle some. With `probe`, the LP is solved with each of the others buried.
        """
        highs, y = self.highs, self.relaxation.y
        columns = y[self.relaxation.choices & (self.values[y] < 1e-6)]
        margin = cutoff + 1e-6 * (1 + cutoff)
        out = self.bound + self.reduced_costs[columns] > margin
        highs.changeColsBounds(int(out.sum()), columns[out], *np.zeros((2, out.sum())))
        highs.setOptionValue("objective_bound", margin)
        kinds = highspy.HighsModelStatus
        for k in np.argsort(-self.reduced_costs[columns]) if probe else ():
            if not out[k]:
                self.monitor.check_time()
                highs.changeColBounds(columns[k], 1, 1)
                highs.run()
                status = highs.getModelStatus()
                ended = status in (kinds.kObjectiveBound, kinds.kOptimal)
                out[k] = ended and highs.getObjectiveValue() > margin
                highs.changeColBounds(columns[k], 0, 0 if out[k] else 1)
        highs.setOptionValue("objective_bound", INF)
        self.relaxation.lp.high[columns[out]] = 0
        return np.isin(y, columns[out])

    def weights_at(self, binaries: Floats) -> Floats:
        """The bus weights at which the relaxation's dispatch of these binaries is cheapest."""
        columns, fixed = self.relaxation.binaries, binaries.round()
        self.highs.changeColsBounds(len(columns), columns, fixed, fixed)
        weights = self._weights() if run_lp(self.highs) else self.weights
        self.highs.changeColsBounds(
            len(columns), columns, 0 * fixed, self.relaxation.lp.high[columns]
        )
        return weights

    def _weights(self) -> Floats:
        goal = self.relaxation.goal
        duals = -np.array(self.highs.getSolution().row_dual)[self.relaxation.sums]
        return duals @ goal.matrix if duals.any() else goal.rows.mean(axis=0)

    def _add(self, cuts: list[Cut]) -> None:
        lp = self.relaxation.lp
        rows = lp.rows(len(cuts), low=[limit for _, _, limit in cuts])
        for row, (columns, values, limit) in zip(rows, cuts, strict=True):
            lp.add(row, columns, values)
            self.highs.addRow(limit, INF, len(columns), columns, values)
