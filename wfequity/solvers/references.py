"""The zero-budget reference of policy (8)."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from wfequity.cell import Cell
from wfequity.errors import InputError
from wfequity.instance import Instance, Reference
from wfequity.models import Model, Objective, Policy
from wfequity.solution import Stop
from wfequity.solvers.driver import run
from wfequity.solvers.monitor import Monitor, OutOfTime
from wfequity.solvers.search import Search
from wfequity.solvers.settings import Settings, is_small

_computed: WeakKeyDictionary[Instance, dict[tuple[str, str, Settings], Reference]]
_computed = WeakKeyDictionary()


def compute_reference(
    instance: Instance, objective: Objective, index: str, settings: Settings
) -> Reference:
    """Solve the zero-budget cell for the objective, then total shed, then vulnerable shed.

    A small instance is solved exactly, and any other to the gap in `settings`. Pinned references
    are not consulted. Raises OutOfTime if the time limit leaves no solution.
    """
    settings = replace(settings.resolved(instance), canonical=False)
    settings = replace(settings, gap=0.0) if is_small(instance) else settings
    known = _computed.setdefault(instance, {})
    key = (objective, index, replace(settings, time_limit=None))
    if key in known:
        return known[key]
    cell = Cell(instance, Model(objective), 0.0)
    ties = cell.tie_groups(canonical=False) + [index] * (instance.demand_mwh(index) > 0)
    search = Search(cell, ties, settings, Monitor(settings.time_limit))
    stop, _ = run(search)
    if stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if search.best is None:
        if stop is Stop.TIME_LIMIT:
            raise OutOfTime
        raise InputError(f"{instance.name}: policy (8) has no reference: budget 0 is infeasible")
    shed = search.best.shed_mwh
    reference = Reference(float(shed.sum()), float(instance.share(index) @ shed))
    if stop is Stop.PROVEN:
        known[key] = reference
    return reference


def compute_references(instance: Instance, settings: Settings) -> dict[tuple[str, str], Reference]:
    """The reference of each objective and index, ready to pin as `Instance.references`."""
    return {
        (str(objective), index): compute_reference(instance, objective, index, settings)
        for objective in Objective
        for index in instance.indices
        if objective is Objective.TOTAL or any(map(instance.demand_mwh, instance.protected))
    }


def make_cell(instance: Instance, model: Model, budget_musd: float, settings: Settings) -> Cell:
    """The cell, with the pinned reference or else a computed one if its policy needs it."""
    cell = Cell(instance, model, float(budget_musd))
    if model.policy is not Policy.REDUCTION:
        return cell
    reference = instance.references.get((model.objective, model.index))
    reference = reference or compute_reference(instance, model.objective, model.index, settings)
    return replace(cell, reference=reference)
