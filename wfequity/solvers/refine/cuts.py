"""Two families of cuts that tighten the relaxation's LP, on a day's mean flows.

An arc is a line in one direction, and its x is 1 if the line's mean flow runs that way. The two x
of a line add up to at most its switch, which makes the cuts much stronger than the switch would.
S is a set of nodes, and G(S) its supply plus the capacity of the fixed lines into it.

A *demand cut* has a part T of S, and N = demand(T) - G(S). Over the switched arcs into S,

    shed(T) + sum of min(N, capacity) x >= N.

A *supply cut* has an arc a that leaves S, and N = capacity(a) - G(S). Over the other lines,

    G(S) x(a) - flow(a) + sum of min(N, capacity) x >= 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wfequity.network import Bools, Floats, Ints
from wfequity.solvers.program import Program
from wfequity.solvers.refine.graphs import sink_side
from wfequity.solvers.refine.relaxation import Day

Cut = tuple[Ints, Floats, float]
"""Columns, their coefficients and a lower limit."""

VIOLATION = 2e-3
"""The least violation worth a cut, as a fraction of its N or its flow."""
UNIT = 10**5
"""Maximum flows are found in integers."""


@dataclass
class Memory:
    """A day's cuts by the buses of their sets, so that they outlive a change of detail."""

    demand: list[tuple[Ints, Ints]] = field(default_factory=list)
    supply: list[tuple[Ints, int, int]] = field(default_factory=list)


class Separator:
    """Finds one day's violated cuts. It adds the x variables to the program."""

    def __init__(self, lp: Program, day: Day, memory: Memory) -> None:
        self.day, self.memory = day, memory
        self.root = int((day.supply - day.demand).argmax())
        x, count = np.tile(day.switch, 2), len(day.switch)
        # No S holds the root, so a line at the root needs no direction of its own.
        inner = np.flatnonzero(
            (day.switch >= 0) & (day.tail != self.root) & (day.head != self.root)
        )
        rows = lp.rows(len(inner), high=0)
        lp.add(rows, day.switch[inner], -1)
        for arcs in (inner, inner + count):
            x[arcs] = lp.columns(len(inner), 0, 1)
            lp.add(rows, x[arcs])
        self.tail, self.head, self.x = (
            np.append(day.tail, day.head),
            np.append(day.head, day.tail),
            x,
        )
        self.line, self.flow, self.capacity = (
            np.tile(each, 2) for each in (day.line, day.flow, day.capacity)
        )
        self.sign = np.repeat([1, -1], count)

    def recall(self) -> Iterator[Cut]:
        """The cuts that were found at a coarser level of detail."""
        for buses, part in self.memory.demand:
            if cut := self._demand_cut(self._nodes(buses), np.unique(self.day.node[part])):
                yield cut
        for buses, line, sign in self.memory.supply:
            for arc in np.flatnonzero((self.line == line) & (self.sign == sign)):
                if cut := self._supply_cut(self._nodes(buses), arc):
                    yield cut

    def separate(self, values: Floats) -> Iterator[Cut]:
        """At most one violated cut for each node that imports and each arc that carries power."""
        usage = np.where(self.x >= 0, values[self.x], 1.0).clip(0, 1)
        yield from self._separate_demand(values, usage)
        yield from self._separate_supply(values, usage)

    def _separate_demand(self, values: Floats, usage: Floats) -> Iterator[Cut]:
        day, seen = self.day, set()
        shed = values[day.shed]
        imports = day.demand - shed - day.supply > VIOLATION * day.demand + 1e-7
        imports[self.root] = False
        for node in np.flatnonzero(imports):
            inside = np.arange(len(shed)) == node
            part = self._worst_part(inside, shed, usage)
            if part is None:
                inside = self._bottleneck(node, day.demand[node], usage, 1.0)
                part = None if inside.tobytes() in seen else self._worst_part(inside, shed, usage)
                seen.add(inside.tobytes())
            if part is not None and (cut := self._demand_cut(inside, part)):
                buses = np.flatnonzero(np.isin(day.node, part))
                self.memory.demand.append((np.flatnonzero(inside[day.node]), buses))
                yield cut

    def _separate_supply(self, values: Floats, usage: Floats) -> Iterator[Cut]:
        flow = self.sign * values[self.flow]
        for arc in np.flatnonzero((flow > 1e-4) & (usage < 1 - 1e-6) & (self.tail != self.root)):
            others = usage * (self.line != self.line[arc])
            alone = np.arange(len(self.day.demand)) == self.tail[arc]
            wider = self._bottleneck(self.tail[arc], self.capacity[arc], others, usage[arc])
            for inside in (alone, wider):
                cut = self._supply_cut(inside, arc)
                if cut and cut[1] @ values[cut[0]] < -VIOLATION * flow[arc]:
                    buses = np.flatnonzero(inside[self.day.node])
                    self.memory.supply.append((buses, self.line[arc], self.sign[arc]))
                    yield cut
                    break

    def _nodes(self, buses: Ints) -> Bools:
        return np.bincount(self.day.node[buses], minlength=len(self.day.demand)) > 0

    def _bottleneck(self, node: int, most: float, usage: Floats, firm_weight: float) -> Bools:
        """The set around a node with the least capacity into it, each counted up to `most`."""
        day, live = self.day, usage > 1e-6
        sources = np.flatnonzero(day.supply > 0)
        tails = np.append(self.tail[live], np.full(len(sources), self.root))
        heads = np.append(self.head[live], sources)
        weight = np.append(
            np.where(self.x >= 0, usage, firm_weight)[live], np.full(len(sources), firm_weight)
        )
        capacity = np.append(self.capacity[live], day.supply[sources]).clip(max=most) / most
        return sink_side(
            len(day.demand), tails, heads, capacity * weight * UNIT, source=self.root, sink=node
        )

    def _boundary(self, inside: Bools) -> tuple[Ints, float]:
        """The switched arcs into S, and G(S)."""
        entering = inside[self.head] & ~inside[self.tail]
        firm = self.day.supply[inside].sum() + self.capacity[entering & (self.x < 0)].sum()
        return np.flatnonzero(entering & (self.x >= 0)), firm

    def _worst_part(self, inside: Bools, shed: Floats, usage: Floats) -> Ints | None:
        """The T, made of the best-served nodes of S, whose cut is most violated."""
        demand, (arcs, firm) = self.day.demand, self._boundary(inside)
        nodes = np.flatnonzero(inside & (demand > 0))
        nodes = nodes[np.argsort(shed[nodes] / demand[nodes], kind="stable")]
        need = np.cumsum(demand[nodes]) - firm
        reach = np.minimum(need[:, None], self.capacity[arcs]) @ usage[arcs]
        short = np.where(need > 1e-6, need - np.cumsum(shed[nodes]) - reach, -1.0)
        best = int(short.argmax())
        return nodes[: best + 1] if short[best] > VIOLATION * abs(need[best]) + 1e-7 else None

    def _demand_cut(self, inside: Bools, part: Ints) -> Cut | None:
        arcs, firm = self._boundary(inside)
        if (need := self.day.demand[part].sum() - firm) <= 0:
            return None
        values = np.append(np.ones(len(part)), self.capacity[arcs].clip(max=need))
        return np.append(self.day.shed[part], self.x[arcs]), values, float(need)

    def _supply_cut(self, inside: Bools, arc: int) -> Cut | None:
        arcs, firm = self._boundary(inside)
        need, arcs = self.capacity[arc] - firm, arcs[self.line[arcs] != self.line[arc]]
        if need <= 0 or inside[self.head[arc]] or not inside[self.tail[arc]] or self.x[arc] < 0:
            return None
        values = np.append([firm, -self.sign[arc]], self.capacity[arcs].clip(max=need))
        return np.append([self.x[arc], self.flow[arc]], self.x[arcs]), values, 0.0
