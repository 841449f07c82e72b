"""How much of the model the relaxation keeps, day by day."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from wfequity.instance import Instance
from wfequity.network import Bools, Ints

FIRST_LEVELS = 4


def risk_can_bind(inst: Instance) -> Bools:
    """The days on which (6) can fail with every medium-risk line energized."""
    worst = (inst.risk * np.where(inst.high, 1 - inst.beta, 1.0)).sum(axis=1)
    return inst.alert & (worst > inst.limits.system)


class Detail:
    """Any Detail gives a relaxation, and the full one gives the model itself.

    Every day is modelled at its mean load. A line that is `kept` (day x branch) has its limits
    and is not merged away; high-risk lines always are. A node with an `hourly` bus (day x bus)
    must also balance at each of up to `level_count` load levels. A line under the `law` has its
    angle law at those levels.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.level_count = instance, FIRST_LEVELS
        self.kept, self.law = instance.high.copy(), np.zeros_like(instance.high)
        self.hourly = np.zeros((len(instance.days), instance.network.n_buses), dtype=bool)
        self._seen: set[tuple[int, bytes]] = set()

    @property
    def size(self) -> int:
        """A count that every refinement raises."""
        return int(self.kept.sum() + self.law.sum() + self.hourly.sum()) + self.level_count

    def is_news(self, day: int, energized: Bools) -> bool:
        """True the first time that it is asked about these lines on this day."""
        count = len(self._seen)
        self._seen.add((day, np.packbits(energized).tobytes()))
        return len(self._seen) > count

    def levels(self, day: int) -> list[Ints]:
        """The hours of each load level of a day. Hours of equal demand are never parted."""
        hours = np.flatnonzero(self.instance.hour_day == day)
        kind, load = self._kinds[day], self.instance.demand_mw[hours].sum(axis=1)
        if kind.max() >= self.level_count:
            # Bottlenecks bite at high load, so the levels are narrower there.
            depth = (load.max() - load) / (np.ptp(load) or 1.0)
            kind = np.minimum(np.sqrt(depth) * self.level_count, self.level_count - 1).astype(int)
        return [hours[kind == each] for each in np.unique(kind)]

    def split_levels(self) -> bool:
        """Double the number of levels. False if no hours are merged as it is."""
        merged = any(kind.max() >= self.level_count for kind in self._kinds)
        self.level_count *= 1 + merged
        return merged

    def restore(self, day: int, lines: Bools) -> None:
        """Give these lines their limits and angle law, and their buses their hours."""
        net = self.instance.network
        self.kept[day] |= lines
        self.law[day] |= lines
        self.hourly[day, net.from_bus[lines]] = self.hourly[day, net.to_bus[lines]] = True
        self.hourly[day] |= lines.all()

    def to_hints(self) -> dict[str, Any]:
        """The bottlenecks found, which other cells of the instance are likely to meet too."""
        net, plain = self.instance.network, ~self.law.any(axis=1, keepdims=True)
        return {
            "kept": [net.branch_ids[on].tolist() for on in self.kept & ~self.instance.high & plain],
            "hourly": [net.bus_ids[on].tolist() for on in self.hourly & plain],
        }

    def adopt(self, hints: Mapping[str, Any]) -> None:
        net = self.instance.network
        for key, marks, ids in (
            ("kept", self.kept, net.branch_ids),
            ("hourly", self.hourly, net.bus_ids),
        ):
            for day, chosen in zip(marks, hints.get(key, ()), strict=False):
                day |= np.isin(ids, chosen)

    @cached_property
    def _kinds(self) -> list[Ints]:
        inst = self.instance
        load = inst.load_scale if inst.bus_load_mw is None else inst.bus_load_mw
        return [
            np.unique(load[inst.hour_day == day], axis=0, return_inverse=True)[1].ravel()
            for day in range(len(inst.days))
        ]
