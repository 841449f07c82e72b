"""Setting a result beside the value recorded for its cell in expected/."""

from wfequity.data import suite
from wfequity.instance import Instance
from wfequity.models import parse_model
from wfequity.solution import ABSOLUTE_GAP, Result, Status
from wfequity.study.store import META, read_results

TOLERANCE = 10 * ABSOLUTE_GAP


def recorded_results(name: str) -> dict[tuple[str, float], Result]:
    """A suite instance's recorded figures by model and budget. Any other name has none."""
    if name not in suite.names() or not (suite.expected_folder(name) / META).is_file():
        return {}
    return {(r.model, r.budget_musd): r for r in read_results(suite.expected_folder(name))}


def recorded_result(instance: Instance, model: str, budget: float) -> Result | None:
    """What is recorded for a cell, provided that the instance is the suite's own, unchanged."""
    found = recorded_results(instance.name).get((parse_model(model).name, budget))
    return found if found and found.fingerprint == instance.fingerprint else None


def contradiction(result: Result, recorded: Result) -> str:
    """Why the two cannot both be right, or an empty string."""
    sides = {"found": result, "recorded": recorded}
    for (finder, found), (prover, proven) in zip(
        sides.items(), reversed(sides.items()), strict=True
    ):
        if found.objective is None:
            continue
        solution = f"the {finder} solution of {found.objective:.7g}"
        if proven.status is Status.INFEASIBLE:
            return f"{solution} contradicts the {prover} infeasibility"
        if proven.bound is not None and found.objective < proven.bound - TOLERANCE:
            return f"{solution} is below the {prover} bound of {proven.bound:.7g}"
    return ""


def standing(result: Result, recorded: Result) -> str:
    """How a result that does not contradict the record ranks against it."""
    if recorded.status is Status.INFEASIBLE:
        return "recorded: infeasible"
    best, bound = recorded.objective, recorded.bound or 0.0
    if best is None:
        return f"recorded: no solution, bound {bound:.5f}%"
    closed = best - bound <= ABSOLUTE_GAP
    known = f"optimum {best:.5f}%" if closed else f"best {best:.5f}%, bound {bound:.5f}%"
    if result.objective is None:
        return f"recorded: {known}"
    difference = result.objective - best
    rank = f"is {'worse' if difference > 0 else 'better'} by {abs(difference):.5f} points"
    return f"recorded: {known}; this solution {'matches' if abs(difference) <= TOLERANCE else rank}"
