"""The loop of the `refine` method."""

import math
from collections.abc import Sequence

import numpy as np
import pyscipopt

from wfequity.network import Bools
from wfequity.solution import Plan, Result, Stop
from wfequity.solvers.dispatch import EXACT
from wfequity.solvers.mip import Mip, Outcome
from wfequity.solvers.refine.cuts import Memory
from wfequity.solvers.refine.detail import Detail, risk_can_bind
from wfequity.solvers.refine.relaxation import Relaxation
from wfequity.solvers.refine.root import Root
from wfequity.solvers.refine.sharpen import restore_law, sharpen
from wfequity.solvers.refine.switching import Switcher
from wfequity.solvers.search import Search

KERNEL = 40
"""A scouting MIP may bury the lines that the LP uses, and this many that it nearly does."""
SCOUTING_ROUNDS = 6
IMPATIENT_PROOFS = 4
"""This many attempts at a proof are given up for more scouting as soon as they find a plan."""
FEW_SWITCHES = 300
"""Where (6) can bind, a day with no more medium-risk lines keeps them all from the start."""


class Stopped(Exception):
    """A MIP ended early, for the reason in `args[0]`."""


class Refine:
    """Bounds come from a relaxation and solutions from its plans, until the two meet."""

    def __init__(self, search: Search, earlier: Sequence[Result] = ()) -> None:
        self.search, self.monitor = search, search.monitor
        self.inst = inst = search.cell.instance
        self.switcher = Switcher(search.dispatcher, search.monitor)
        self.detail = Detail(inst)
        self.cuts = [Memory() for _ in inst.days]
        self.kernel = np.zeros_like(inst.candidates)
        few = risk_can_bind(inst) & (inst.medium.sum(axis=1) <= FEW_SWITCHES)
        self.detail.kept[few] |= inst.medium[few]
        for result in earlier:
            if result.budget_musd == search.cell.budget_musd:
                self.detail.adopt(result.hints)
                self.kernel |= np.isin(inst.network.branch_ids, result.undergrounded)

    def close_stage(self) -> Stop:
        """Solve the search's current stage."""
        search = self.search
        # Lines are banned once no solution below the ceiling can bury them.
        self.banned, self.ceiling = np.zeros_like(self.kernel), math.inf
        if search.best:
            self.switcher.helpful = self.inst.medium & ~search.best.plan.energized
            self._learn([search.best.plan])
        try:
            scouted, proofs = False, 0
            while not search.done:
                root = self._relax(self.banned)
                self._raise_bound(root.bound)
                if search.done:
                    break
                choices = root.relaxation.choices
                wide = choices.sum() > 2 * KERNEL
                if wide and not scouted:
                    self.kernel |= root.likeliest(KERNEL)
                    scouted = True
                    if self._scout(choices & ~self.kernel) or search.done:
                        continue
                proofs += 1
                impatient = wide and proofs <= IMPATIENT_PROOFS and search.best is not None
                outcome = self._prove(root, impatient)
                if search.done:
                    break
                scouted = not impatient
                before = search.value
                if self._use(root, outcome) or search.value < before or impatient:
                    continue
                if not self._escalate(root, outcome):
                    break
        except Stopped as stopped:
            return stopped.args[0]
        finally:
            search.hints = self.detail.to_hints()
        return Stop.PROVEN

    def _raise_bound(self, bound: float) -> None:
        self.search.raise_bound(min(bound, self.ceiling))

    def _relax(self, banned: Bools) -> Root:
        with self.monitor.phase("build"):
            relaxation = Relaxation(self.search.cell, self.search.goals[-1], self.detail, banned)
        with self.monitor.phase("cuts"):
            return Root(relaxation, self.cuts, self.monitor)

    def _scout(self, outside: Bools) -> bool:
        """Look for plans with small MIPs, which prove nothing. True if they added detail."""
        size = self.detail.size
        for _ in range(SCOUTING_ROUNDS):
            root = self._relax(self.banned | outside)
            if root.bound >= self.search.aim:
                break
            if not self._use(root, self._solve(root, self.search.value, proving=False)):
                break
        return self.detail.size > size

    def _prove(self, root: Root, impatient: bool) -> Outcome:
        """Show that nothing is below the search's aim, or find what is."""
        if math.isfinite(aim := self.search.aim):
            with self.monitor.phase("probing"):
                self.banned |= root.ban_hopeless(aim, probe=root.relaxation.choices.sum() > KERNEL)
            self.ceiling = min(self.ceiling, aim)
        return self._solve(root, aim, proving=True, impatient=impatient)

    def _solve(
        self, root: Root, cutoff: float, *, proving: bool, impatient: bool = False
    ) -> Outcome:
        """The solutions hold the relaxation's objective and then its binaries."""
        search, relaxation = self.search, root.relaxation

        def watch(value: float, bound: float) -> None:
            if proving and not search.stage and math.isfinite(bound):
                self.monitor.report(bound=min(bound, cutoff, self.ceiling))

        with self.monitor.phase("build"):
            scip, variables = relaxation.lp.scip(relaxation.binaries)
            _tune(scip, seeking=math.isinf(cutoff))
        wanted = [variables[column] for column in (relaxation.objective, *relaxation.binaries)]
        mip = Mip(scip, search.settings, self.monitor)
        outcome = mip.solve(wanted, search.settings.gap / 5, watch, cutoff=cutoff, first=impatient)
        if proving:
            self._raise_bound(outcome.bound)
        if outcome.stop is not Stop.PROVEN:
            for values in outcome.solutions[:1]:
                search.offer(relaxation.plan(values[1:]))
            raise Stopped(outcome.stop)
        return outcome

    def _use(self, root: Root, outcome: Outcome) -> bool:
        """Learn from a MIP's solutions, and dispatch its best. True if they added detail.

        A plan that added detail was overrated, and is dispatched only for want of any other.
        """
        search, relaxation = self.search, root.relaxation
        if not outcome.solutions:
            return False
        value, binaries = outcome.solutions[0][0], outcome.solutions[0][1:]
        literal, weights = relaxation.plan(binaries), root.weights_at(binaries)
        with self.monitor.phase("switching"):
            plan = self.switcher.meet_risk_limit(
                literal, (relaxation.z >= 0) & literal.energized, weights
            )
        overrated = self._learn([plan, literal])
        self._learn([relaxation.plan(values[1:]) for values in outcome.solutions[1:]])
        if overrated and search.best:
            return True
        guess = None if search.stage else weights
        if self.detail.law.any():
            search.offer(literal, guess)
        with self.monitor.phase("switching"):
            tolerance = (EXACT + search.settings.gap * value / 20) / len(self.inst.hour_day)
            plan = self.switcher.relieve(plan, weights, tolerance)
        search.offer(plan, guess)
        return overrated

    def _learn(self, plans: list[Plan]) -> bool:
        size = self.detail.size
        with self.monitor.phase("sharpen"):
            for plan in plans:
                self.kernel |= plan.buried
                sharpen(self.detail, plan)
        return self.detail.size > size

    def _escalate(self, root: Root, outcome: Outcome) -> bool:
        """Add the cheapest kind of detail that is left. False if the relaxation is the model."""
        detail, size, days = self.detail, self.detail.size, range(len(self.inst.days))
        for values in outcome.solutions[:1]:
            plan, weights = root.relaxation.plan(values[1:]), root.weights_at(values[1:])
            if sharpen(detail, plan, thorough=True) or (
                detail.hourly.any() and detail.split_levels()
            ):
                return True
            for day in days:
                peak = self.search.dispatcher.peak(day, plan.energized[day], weights)
                if peak is None or peak.congested.any():
                    restore_law(detail, day, peak.congested if peak else np.zeros_like(plan.buried))
        if detail.size == size and not detail.split_levels():
            for day in days:
                detail.restore(day, np.ones_like(self.kernel))
        return detail.size > size


def _tune(scip: pyscipopt.Model, *, seeking: bool) -> None:
    """The program comes with its cuts, so SCIP's time goes into a light branch and bound."""
    setting = pyscipopt.SCIP_PARAMSETTING
    scip.setSeparating(setting.OFF)
    scip.setPresolve(setting.FAST)
    scip.setHeuristics(setting.FAST if seeking else setting.OFF)
    scip.setParam("propagating/obbt/freq", -1)
    scip.setParam("conflict/enable", False)
    scip.setParam("branching/relpscost/maxreliable", 1)
    scip.setParam("branching/relpscost/inititer", 20)
    scip.setParam("branching/relpscost/sbiterofs", 1000)
