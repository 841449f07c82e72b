"""Cuts as a result's hints: for each day, pairs of bus numbers [T, S].

A borrower works out each cut again from its two sets. Any two sets give a valid cut, so a bound
never rests on what a hint says.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wfequity.network import Ints
from wfequity.solvers.refine.cuts import Memory, remember
from wfequity.solvers.refine.root import Root


def lend_cuts(root: Root, bus_ids: Ints) -> dict[str, Any]:
    """Only the cuts that bind the root LP: the rest would slow a borrower's LP down."""
    return {
        "cuts": [
            [[bus_ids[buses].tolist() for buses in sets] for sets in day.binding(root.values)]
            for day in root.separators
        ]
    }


def borrow_cuts(memories: list[Memory], hints: Mapping[str, Any], bus_ids: Ints) -> None:
    """Add the hinted cuts to each day's memory. Hints in any other form are passed over."""
    position = {bus: k for k, bus in enumerate(bus_ids.tolist())}
    with suppress(KeyError, TypeError, ValueError):
        for memory, cuts in zip(memories, hints["cuts"], strict=True):
            for sets in cuts:
                part, around = (np.array([position[b] for b in each], dtype=int) for each in sets)
                remember(memory, part, around, np.ones((1, len(around)), dtype=bool))
