"""Components and minimum cuts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from wfequity.network import Bools, Floats, Ints, Network


def components(net: Network, joined: Bools) -> Ints:
    """A label for each bus, equal for buses that the `joined` branches connect."""
    return labels(net.n_buses, net.from_bus[joined], net.to_bus[joined])


def labels(count: int, tails: Ints, heads: Ints) -> Ints:
    """A label for each of `count` nodes, equal for nodes that the edges connect."""
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def sink_side(
    count: int, tails: Ints, heads: Ints, capacity: Floats, *, source: int, sink: int
) -> Bools:
    """The smallest sink side of a minimum cut. Capacities are rounded down to integers."""
    # The arcs are reversed, so that the search starts from the sink.
    graph = sparse.csr_array((capacity.astype(np.int32), (heads, tails)), shape=(count, count))
    residual = graph - maximum_flow(graph, sink, source).flow
    residual.eliminate_zeros()
    inside = np.zeros(count, dtype=bool)
    inside[breadth_first_order(residual, sink, return_predecessors=False)] = True
    return inside
