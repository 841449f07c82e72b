"""Minimum cuts, and the connectivity cuts that `refine` adds inside SCIP's tree."""

import numpy as np
import pytest

import wfequity
from wfequity.solvers.graphs import sink_side, sink_sides
from wfequity.solvers.refine import lazy, root
from wfequity.study.agreement import disagreements
from wfequity.study.exchange.recorded import recorded_results


@pytest.mark.parametrize("seed", range(10))
def test_many_minimum_cuts_at_once_are_those_found_one_by_one(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(12, size=(2, 4 * seed))  # nodes 12 and 13 have no arcs
    sinks = rng.permutation(np.arange(1, 14))[: 13 - seed]
    capacities = rng.uniform(0, 1000, (len(sinks), len(tails)))
    together = sink_sides(14, tails, heads, capacities, source=0, sinks=sinks)
    for inside, capacity, sink in zip(together, capacities, sinks, strict=True):
        assert (inside == sink_side(14, tails, heads, capacity, source=0, sink=sink)).all()


def test_cuts_at_every_node_keep_the_optimum(monkeypatch):
    monkeypatch.setattr(root, "CUT_ROUNDS", 0)  # leave the work to the tree
    monkeypatch.setattr(lazy, "EVERY", 1)
    monkeypatch.setattr(lazy, "ITERATIONS", 0)
    add, fractional = lazy.LazyCuts._add, []

    def counting(self, cut, **flags):
        fractional.append(bool(flags))
        add(self, cut, **flags)

    monkeypatch.setattr(lazy.LazyCuts, "_add", counting)
    instance, recorded = wfequity.load("prairie200"), recorded_results("prairie200")
    for model in "M1", "M2", "M8", "M9":
        found = wfequity.solve(instance, model, 90, method="refine", gap=1e-4)
        assert found.status == "optimal" and not disagreements(recorded[model, 90], found)
    assert any(fractional)
