"""Choosing medium-risk lines to open so that a plan meets (6).

This is a heuristic, judged at each day's peak hour. It only proposes plans.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from wfequity.network import Bools, Floats, Ints
from wfequity.solution import Plan
from wfequity.solvers.dispatch import EXACT, Dispatcher
from wfequity.solvers.graphs import components
from wfequity.solvers.monitor import Monitor

ROUNDS = 12
"""In how many steps a day's excess risk is removed, with new flows for each."""
BATCH = 16
"""How many lines are tried at once."""
FIRST_LOSS = 0.05
"""By what fraction removing all the excess may raise a day's cost, at the first price."""
SLIGHT = 1 / 4000
"""At first, a line is not worth a trial if it has less than this share of the excess."""


class RiskLimiter:
    """Remembers which lines it opened and which cost too much, for the next day and plan."""

    def __init__(self, dc: Dispatcher, monitor: Monitor) -> None:
        self.dc, self.monitor, self.inst = dc, monitor, dc.instance
        self.chosen = np.zeros_like(self.inst.medium)
        self.harm = np.zeros(self.inst.network.n_branches)  # as a fraction of its day's cost

    def meet(self, plan: Plan, needed: Bools, weights: Floats) -> Plan:
        """Open lines until each day is within the limit, sparing the `needed` (day x branch)."""
        plan = Plan.burying(self.inst, plan.buried)
        free = self.inst.medium & ~plan.buried & ~needed
        days = [day for day in range(len(free)) if self._excess(plan, day) > 0]
        reserve = self.monitor.remaining / 2 if math.isfinite(self.monitor.remaining) else 0.0
        for day in days:
            self._open_by_trial(plan, day, free[day], weights, reserve)
            self._open_by_flow(plan, day, free[day], weights)
            self.chosen[day] = free[day] & ~plan.energized[day]
        return plan

    def _excess(self, plan: Plan, day: int) -> float:
        inst = self.inst
        risk = float(inst.risk[day] @ (plan.energized[day] - inst.beta * plan.buried))
        return risk - inst.limits.system if inst.alert[day] else 0.0

    def _cost(self, day: int, on: Bools, weights: Floats) -> float:
        peak = self.dc.peak(day, on, weights)
        return peak.cost if peak else math.inf

    def _open_by_trial(
        self, plan: Plan, day: int, free: Bools, weights: Floats, reserve: float
    ) -> None:
        """Open each batch that costs at most a price for its risk, and halve any other.

        The price rises when too few lines are left to try. Stops at `reserve` seconds left.
        """
        on, risk = plan.energized[day], self.inst.risk[day]
        cost, total = self._cost(day, on, weights), self._excess(plan, day)
        if math.isinf(cost):
            return
        unit = max(cost, EXACT)
        price, slight = FIRST_LOSS * unit / total, SLIGHT * total
        harm = np.where(np.isfinite(self.harm), self.harm, 0.0)
        asked = unit * harm / risk.clip(min=1e-30)  # the price that each line is known to need
        known = np.flatnonzero(free & self.chosen[day])
        batches = [known] if len(known) else []
        while (excess := self._excess(plan, day)) > 0 and self.monitor.remaining > reserve:
            if not batches:
                left = free & on & np.isfinite(asked) & (risk > 0)
                if not left.any():
                    return
                enough = min(1.2 * excess, risk @ left)
                while risk @ (worthy := left & (asked <= price) & (risk >= slight)) < enough:
                    price, slight = 3 * price, slight / 3
                order = self._cheapest_first(day, on, worthy, weights)
                order = _covering(order, risk, min(excess, total / ROUNDS))
                batches = np.array_split(order, math.ceil(len(order) / BATCH))[::-1]
            lines = _covering(batches.pop(), risk, excess)
            on[lines] = False
            trial = self._cost(day, on, weights)
            ratio = (trial - cost - EXACT / 100) / max(risk[lines].sum(), 1e-30)
            if ratio <= price:
                cost = trial
                continue
            on[lines] = True
            if len(lines) > 1:
                batches += np.array_split(lines, 2)[::-1]
            else:
                asked[lines], self.harm[lines] = ratio, (trial - cost) / unit

    def _open_by_flow(self, plan: Plan, day: int, free: Bools, weights: Floats) -> None:
        """Open the lines that carry least for their risk, with no trials."""
        on = plan.energized[day]
        for rounds_left in range(ROUNDS, 0, -1):
            self.monitor.check_time()
            excess = self._excess(plan, day)
            if excess <= 0 or not (free & on).any():
                break
            order = self._cheapest_first(day, on, free & on, weights)
            on[_covering(order, self.inst.risk[day], excess * 2 / (rounds_left + 1))] = False

    def _cheapest_first(self, day: int, on: Bools, free: Bools, weights: Floats) -> Ints:
        """The free lines by flow for their risk, and last those that hold the grid together."""
        net, lines = self.inst.network, np.flatnonzero(free)
        peak = self.dc.peak(day, on, weights)
        flow = np.abs(peak.flow_mw(net)[lines]) if peak else np.zeros(len(lines))
        lines = lines[
            np.argsort((flow + 1) / self.inst.risk[day, lines].clip(min=1e-30), kind="stable")
        ]
        node = components(net, on & ~free)
        ends = np.sort([node[net.from_bus[lines]], node[net.to_bus[lines]]], axis=0)
        # Of parallel lines only the last can be in the spanning forest, which prefers late lines.
        rank = np.unique(ends[:, ::-1], axis=1, return_index=True)[1]
        graph = sparse.csr_array(
            (rank + 1.0, tuple(ends[:, ::-1][:, rank])), shape=(node.max() + 1,) * 2
        )
        spanning = np.zeros(len(lines), dtype=bool)
        spanning[len(lines) - minimum_spanning_tree(graph).data.astype(int)] = True
        return np.append(lines[~spanning], lines[spanning])


def _covering(lines: Ints, risk: Floats, amount: float) -> Ints:
    """The fewest first lines that have this much risk, or else all."""
    return lines[: np.searchsorted(np.cumsum(risk[lines]), amount) + 1]
