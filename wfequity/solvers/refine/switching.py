"""Choosing which medium-risk lines to open: to meet (6), and to relieve loop flows.

Both are heuristics, judged at each day's peak hour. They only propose plans.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from wfequity.instance import Instance
from wfequity.network import Bools, Floats, Ints
from wfequity.solution import Plan
from wfequity.solvers.dispatch import Dispatcher
from wfequity.solvers.graphs import components
from wfequity.solvers.monitor import Monitor

OPENING_ROUNDS = 12
TRIALS = 12
"""How many openings may fail in a row before a day is left as it is."""


def excess_risk(inst: Instance, day: int, energized: Bools, buried: Bools) -> float:
    if not inst.alert[day]:
        return 0.0
    return float(inst.risk[day] @ (energized - inst.beta * buried)) - inst.limits.system


class Switcher:
    """Remembers the openings that helped one plan, to try them first on the next."""

    def __init__(self, dc: Dispatcher, monitor: Monitor) -> None:
        self.dc, self.monitor, self.inst = dc, monitor, dc.instance
        self.helpful = np.zeros_like(self.inst.medium)

    def meet_risk_limit(self, plan: Plan, needed: Bools, weights: Floats) -> Plan:
        """Open the lines that carry least for their risk, sparing the `needed` (day x branch)."""
        inst, energized = self.inst, Plan.burying(self.inst, plan.buried).energized
        for day, on in enumerate(energized):
            for rounds_left in range(OPENING_ROUNDS, 0, -1):
                self.monitor.check_time()
                excess = excess_risk(inst, day, on, plan.buried)
                free = on & inst.medium[day] & ~plan.buried & ~needed[day]
                if excess <= 0 or not free.any():
                    break
                order = self._cheapest_first(day, on, free, weights)
                batch = excess if rounds_left == 1 else excess * 2 / (rounds_left + 1)
                on[order[: np.searchsorted(np.cumsum(inst.risk[day, order]), batch) + 1]] = False
        return Plan(plan.buried, energized)

    def relieve(self, plan: Plan, weights: Floats, tolerance: float) -> Plan:
        """Open lines while that saves more than `tolerance` an hour."""
        energized = plan.energized.copy()
        for day in np.flatnonzero(self.inst.medium.any(axis=1)).tolist():
            free = self.inst.medium[day] & ~plan.buried & energized[day]
            energized[day] = self._relieve_day(day, energized[day], free, weights, tolerance)
            self.helpful[day] |= free & ~energized[day]
        return Plan(plan.buried, energized)

    def _relieve_day(
        self, day: int, on: Bools, free: Bools, weights: Floats, tolerance: float
    ) -> Bools:
        now = self.dc.peak(day, on, weights)
        if now is None:
            return on
        tried, failures = ~free, 0
        known = np.flatnonzero(free & self.helpful.any(axis=0))[:TRIALS].tolist()
        while now.relief.max() > tolerance and failures < TRIALS:
            self.monitor.check_time()
            promise = np.where(tried | ~on, 0.0, now.relief)
            known = [line for line in known if promise[line] > tolerance]
            if promise.max() <= tolerance:
                break
            lines = np.arange(len(on)) == (known[0] if known else promise.argmax())
            tried |= lines
            trial = self.dc.peak(day, on & ~lines, weights)
            failures += 1
            if trial and trial.cost < now.cost - tolerance:
                on, now, failures = on & ~lines, trial, 0
        return on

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
