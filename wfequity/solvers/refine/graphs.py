"""Components and minimum cuts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from wfequity.network import Bools, Floats, Ints, Network


def components(net: Network, joined: Bools) -> Ints:
    """A label for each bus, equal for buses that the `joined` branches connect."""
    ends = (net.from_bus[joined], net.to_bus[joined])
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(net.n_buses, net.n_buses))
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
