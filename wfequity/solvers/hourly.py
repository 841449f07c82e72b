"""One hour of DC dispatch as an LP, kept warm from one call to the next."""

from dataclasses import dataclass

import numpy as np

from wfequity.network import FULL_TURN, Bools, Floats, Network
from wfequity.solvers.program import INF, Program, run_lp


@dataclass(frozen=True)
class Operation:
    """An optimal hour. `cost` is weights x shed, and `price` the cost of one more MW at a bus."""

    cost: float
    generation_mw: Floats
    shed_mw: Floats
    angle_rad: Floats
    price: Floats


def closed_limits(net: Network) -> tuple[Floats, Floats, Floats]:
    """A scale k for each branch, and the limits on k x its angle difference when energized.

    k is b, which makes the product the flow, except on a branch with no susceptance.
    """
    b, (low, high) = net.susceptance_pu, net.angle_limits_rad
    k = np.where(b == 0, 1.0, b)
    rating = np.where(b == 0, INF, net.flow_limit_pu)
    least, most = np.minimum(k * low, k * high), np.maximum(k * low, k * high)
    return k, np.maximum(least, -rating), np.minimum(most, rating)


class HourlyLP:
    """Least weighted shed for any demand, weights and set of open lines.

    A switchable line has a variable that cancels its angle difference when it is open. Every
    change is then a change of bounds or costs, and the simplex basis stays valid.
    """

    def __init__(self, net: Network, loaded: Bools, switchable: Bools) -> None:
        self.net, self.switchable = net, np.flatnonzero(switchable)
        least, most = (limit / net.base_mva for limit in net.supply_limits_mw)
        self.supplied, self.loaded = (
            np.flatnonzero((least != 0) | (most != 0)),
            np.flatnonzero(loaded),
        )
        k, self.least, self.most = closed_limits(net)
        self.turn = np.abs(k) * FULL_TURN

        lp = Program()
        self.angle = lp.columns(net.n_buses, -INF, INF)
        self.generation = lp.columns(len(self.supplied), least[self.supplied], most[self.supplied])
        self.shed = lp.columns(len(self.loaded), 0, 0)
        self.cancel = lp.columns(len(self.switchable), 0, 0)
        self.balance = lp.rows(net.n_buses, 0, 0)
        self.flow = lp.rows(net.n_branches, self.least, self.most)
        lp.low[0] = lp.high[0] = 0.0
        lp.add(self.balance[self.supplied], self.generation)
        lp.add(self.balance[self.loaded], self.shed)
        carries = (net.susceptance_pu != 0).astype(float)
        for rows, sign in (
            (self.flow, np.ones(net.n_branches)),
            (self.balance[net.from_bus], -carries),
            (self.balance[net.to_bus], carries),
        ):
            lp.add(rows, self.angle[net.from_bus], sign * k)
            lp.add(rows, self.angle[net.to_bus], -sign * k)
            lp.add(rows[self.switchable], self.cancel, -sign[self.switchable])
        self.highs = lp.highs()
        # Devex pricing: steepest-edge weights cost more to set up than a warm solve takes.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self.closed = np.ones(len(self.switchable), dtype=bool)
        self.demand, self.weights = np.zeros(net.n_buses), np.zeros(net.n_buses)

    def start_from(self, other: "HourlyLP") -> None:
        if (basis := other.highs.getBasis()).valid:
            self.highs.setBasis(basis)

    def solve(self, energized: Bools, demand_mw: Floats, weights: Floats) -> Operation | None:
        """The best operation, or None if there is none."""
        net = self.net
        unit = float(np.abs(weights[self.loaded]).mean()) or 1.0
        self._switch(energized[self.switchable])
        self._load(demand_mw / net.base_mva, weights / unit)
        if not run_lp(self.highs):
            return None
        solution = self.highs.getSolution()
        x = np.array(solution.col_value)
        generation, shed = np.zeros(net.n_buses), np.zeros(net.n_buses)
        generation[self.supplied] = x[self.generation] * net.base_mva
        shed[self.loaded] = x[self.shed] * net.base_mva
        shed = shed.clip(0, demand_mw)
        price = np.array(solution.row_dual)[self.balance] * unit
        return Operation(float(weights @ shed), generation, shed, x[self.angle], price)

    def _switch(self, closed: Bools) -> None:
        changed = np.flatnonzero(closed != self.closed)
        lines, on = self.switchable[changed], closed[changed]
        turn = self.turn[lines] * ~on
        self.highs.changeColsBounds(len(lines), self.cancel[changed], -turn, turn)
        self.highs.changeRowsBounds(
            len(lines), self.flow[lines], self.least[lines] * on, self.most[lines] * on
        )
        self.closed = closed

    def _load(self, demand: Floats, weights: Floats) -> None:
        count, served = len(self.shed), demand[self.loaded]
        if not np.array_equal(demand, self.demand):
            self.highs.changeColsBounds(count, self.shed, np.zeros(count), served)
            self.highs.changeRowsBounds(count, self.balance[self.loaded], served, served)
        if not np.array_equal(weights, self.weights):
            self.highs.changeColsCost(count, self.shed, weights[self.loaded])
        self.demand, self.weights = demand, weights
