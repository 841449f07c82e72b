"""The best DC dispatch of a fixed plan.

Objectives and policies couple the hours through a few sums only. A small master LP mixes each
day's known dispatches, and its duals give the bus weights for the next ones (Dantzig-Wolfe).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wfequity.instance import Instance
from wfequity.network import Bools, Floats
from wfequity.solution import Dispatch, Plan
from wfequity.solvers.goal import Goal
from wfequity.solvers.hourly import HourlyLP, Operation
from wfequity.solvers.profiles import Profile, best_profile, blocks_of
from wfequity.solvers.program import INF, Program, run_lp

EXACT = 1e-8
"""The accuracy, in percentage points, of a dispatch that is asked to be exact."""

MAX_ROUNDS = 200
MAX_LPS = 8


@dataclass(eq=False)
class Schedule:
    """A plan's known dispatches, and the best mix of them so far.

    `values` are the objective and the tie values. `weights` are the bus weights at which the mix
    is cheapest for the objective.
    """

    plan: Plan
    profiles: list[tuple[int, Profile]] = field(default_factory=list)
    sheds: list[Floats] = field(default_factory=list)
    mix: Floats = field(default_factory=lambda: np.empty(0))
    values: list[float] = field(default_factory=list)
    weights: Floats = field(default_factory=lambda: np.empty(0))

    def copy(self) -> "Schedule":
        return replace(self, profiles=list(self.profiles), sheds=list(self.sheds))

    @property
    def shed_mwh(self) -> Floats:
        return self.mix @ np.array(self.sheds[: len(self.mix)])


class Dispatcher:
    """Dispatches any plan of one instance, with an LP kept warm for each day."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.blocks = instance, blocks_of(instance)
        self._lps: dict[int, HourlyLP] = {}

    def lp(self, day: int) -> HourlyLP:
        inst, slot = self.instance, day % MAX_LPS
        if slot not in self._lps:
            lp = HourlyLP(inst.network, inst.bus_demand_mwh > 0, inst.candidates)
            if self._lps:
                lp.start_from(next(reversed(self._lps.values())))
            self._lps[slot] = lp
        return self._lps[slot]

    def peak(self, day: int, energized: Bools, weights: Floats) -> Operation | None:
        """The best operation of a day's heaviest hour."""
        demand = self.instance.demand_mw[self.instance.hour_day == day]
        return self.lp(day).solve(energized, demand[demand.sum(axis=1).argmax()], weights)

    def optimize(
        self,
        schedule: Schedule,
        goal: Goal,
        *,
        ties: Sequence[Floats] = (),
        accuracy: float = 0.0,
        guess: Floats | None = None,
        cutoff: float = INF,
    ) -> bool:
        """Make the schedule best for the goal and then each tie, to a relative accuracy.

        `guess` is a first set of bus weights. Returns False if the plan cannot meet the goal's
        caps, or is shown unable to reach `cutoff`.
        """
        if not schedule.profiles:
            # A little weight on every bus keeps the first dispatch from shedding for nothing.
            first = goal.rows.mean(axis=0) if guess is None else guess
            first = np.where(first == 0, 1e-6 * np.abs(first).mean(), first)
            if self._price(schedule, first, INF) is None:
                return False
        weights = self._converge(schedule, goal, accuracy, cutoff)
        if weights is None:
            return False
        stages = [goal]
        for row in ties:
            stages.append(stages[-1].then(stages[-1].value(schedule.shed_mwh), row))
            self._converge(schedule, stages[-1], accuracy, INF)
        schedule.values = [stage.value(schedule.shed_mwh) for stage in stages]
        schedule.weights = weights
        return True

    def hourly(self, schedule: Schedule) -> Dispatch:
        """The schedule, hour by hour."""
        inst = self.instance
        names = ("generation_mw", "shed_mw", "angle_rad")
        arrays = {name: np.zeros(inst.demand_mw.shape) for name in names}
        for used in np.flatnonzero(schedule.mix):
            block, profile = schedule.profiles[used]
            for name, array in arrays.items():
                array[self.blocks[block].hours] += schedule.mix[used] * profile.hourly(name)
        return Dispatch(inst.network.bus_ids, **arrays)

    def _price(self, schedule: Schedule, weights: Floats, tolerance: float) -> float | None:
        """Add each block's best dispatch at these weights, and return a floor on their cost."""
        floor = 0.0
        for number, block in enumerate(self.blocks):
            profile = best_profile(
                self.lp(block.day),
                block,
                schedule.plan.energized[block.day],
                weights=weights,
                tolerance=tolerance / len(self.blocks),
            )
            if profile is None:
                return None
            schedule.profiles.append((number, profile))
            schedule.sheds.append(profile.shed_mwh)
            floor += profile.floor
        return floor

    def _converge(
        self, schedule: Schedule, goal: Goal, accuracy: float, cutoff: float
    ) -> Floats | None:
        """Leave the best mix in the schedule and return its bus weights, or None if it fails."""
        best_floor, weights, previous = -INF, None, None
        for _ in range(MAX_ROUNDS):
            mix, value, duals = self._master(schedule, goal)
            feasible = mix is not None
            tolerance = EXACT + accuracy * abs(value)
            repeated = previous is not None and np.allclose(duals, previous, rtol=1e-9, atol=1e-12)
            if mix is not None:
                schedule.mix = mix
                if weights is not None and (value - best_floor <= tolerance or repeated):
                    break
            elif repeated:
                return None
            previous, trial = duals, duals @ goal.matrix
            floor = self._price(schedule, trial, tolerance / 2)
            if floor is None:
                return None
            floor -= duals[len(goal.rows) :] @ goal.limits
            if floor > (cutoff if feasible else EXACT):
                return None
            if feasible and floor > best_floor:
                best_floor, weights = floor, trial
        return weights

    def _master(self, schedule: Schedule, goal: Goal) -> tuple[Floats | None, float, Floats]:
        """The best mix, its value and the duals of the goal's rows and caps.

        If no mix meets the caps: None, the least violation, and the duals of that.
        """
        features = goal.matrix @ np.array(schedule.sheds).T
        owners = np.array([block for block, _ in schedule.profiles])
        count = len(goal.rows)
        lp = Program()
        mix, (worst, excess) = lp.columns(len(owners)), lp.columns(2, [-INF, 0], [INF, 0], [1, 0])
        sums = lp.rows(len(features), high=np.append(np.zeros(count), goal.limits))
        lp.add(sums[:, None], mix, features)
        lp.add(sums[:count], worst, -1)
        lp.add(sums[count:], excess, -1)
        lp.add(lp.rows(len(self.blocks), 1, 1)[owners], mix)
        highs = lp.highs()
        for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            highs.setOptionValue(option, 1e-9)
        if len(goal.limits):
            # First find how nearly the caps can be met. A miss within rounding is a hit.
            highs.changeColsCost(2, np.array([worst, excess]), np.array([0.0, 1.0]))
            highs.changeColBounds(excess, 0, INF)
            run_lp(highs)
            missed = max(highs.getObjectiveValue(), 0.0)
            if missed > 10 * EXACT:
                return None, missed, -np.array(highs.getSolution().row_dual)[sums]
            highs.changeColsCost(2, np.array([worst, excess]), np.array([1.0, 0.0]))
            highs.changeColBounds(excess, 0, missed + 2e-9)
        if not run_lp(highs):
            raise ArithmeticError("the dispatch master LP lost its solution")
        solution = highs.getSolution()
        shares = np.array(solution.col_value)[mix].clip(min=0)
        shares /= np.bincount(owners, shares)[owners]
        return shares, highs.getObjectiveValue(), -np.array(solution.row_dual)[sums]
