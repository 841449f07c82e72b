"""`solve`: one cell in, one checked result out."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, replace

from wfequity.cell import Cell
from wfequity.errors import CheckError, InputError
from wfequity.instance import Instance, Reference
from wfequity.models import Model, parse_model
from wfequity.solution import ABSOLUTE_GAP, Result, Status, Stop, relative_gap
from wfequity.solvers.driver import run
from wfequity.solvers.monitor import Monitor, OutOfTime, Progress
from wfequity.solvers.outcome import blank_result, checked, feasible_result
from wfequity.solvers.references import compute_reference, make_cell
from wfequity.solvers.search import Search
from wfequity.solvers.settings import Settings, default_gap, is_small


def solve(
    instance: Instance,
    model: str | Model = "M1",
    budget: float = 0.0,
    *,
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    canonical: bool = False,
    solver: str = "scip",
    seed: int = 0,
    earlier: Iterable[Result] = (),
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve one cell, and return a result that has passed the checker.

    `budget` is in millions of dollars. `gap` is a fraction; by default it is 0 on a small
    instance and 0.01 on others. `canonical` also breaks ties group by group. `seed` permutes the
    MIP. `earlier` results of the same instance lend their plans and bounds. A time limit or
    Ctrl-C returns the best solution found, and `Result.stop` says so.
    """
    gap = default_gap(instance) if gap is None else gap
    settings = Settings(method, gap, time_limit, canonical, solver, seed).resolved(instance)
    earlier = list(earlier)
    if any(result.fingerprint != instance.fingerprint for result in earlier):
        raise InputError(f"{instance.name}: an earlier result has another fingerprint")
    monitor = Monitor(time_limit, progress)
    cell = Cell(instance, parse_model(model), float(budget))
    try:
        with monitor.phase("reference"):
            for_references = replace(settings, time_limit=time_limit and time_limit / 3)
            cell = make_cell(instance, cell.model, budget, for_references)
            references = _metric_references(cell, for_references)
    except OutOfTime:
        result = replace(blank_result(cell), stop=Stop.TIME_LIMIT)
    except KeyboardInterrupt:
        result = replace(blank_result(cell), stop=Stop.INTERRUPTED)
    else:
        search = Search(cell, cell.tie_groups(canonical), settings, monitor)
        result = _conclude(search, references, *run(search, earlier))
    with monitor.phase("check"):
        result = checked(instance, replace(result, settings=asdict(settings)))
    counts = {name: monitor.counts[name] for name in ("mips", "nodes", "lp_iterations")}
    statistics = {**counts, "primal_dual_integral": monitor.gap_integral}
    return replace(result, seconds=monitor.timings(), statistics=statistics)


def _metric_references(cell: Cell, settings: Settings) -> dict[str, Reference]:
    """Unpinned references for each index's share of the fall in shed, where they are cheap."""
    inst, objective, found = cell.instance, cell.model.objective, {}
    for index in inst.indices if is_small(inst) else ():
        if (objective, index) not in inst.references:
            with suppress(InputError, OutOfTime):
                found[index] = compute_reference(inst, objective, index, settings)
    return found


def _conclude(search: Search, references: dict[str, Reference], stop: Stop, tied: bool) -> Result:
    cell, bound = search.cell, search.bounds[0]
    if search.best is None:
        if math.isinf(bound):
            return replace(blank_result(cell), status=Status.INFEASIBLE, stop=Stop.PROVEN)
        stop = Stop.STALLED if stop is Stop.PROVEN else stop
        return replace(blank_result(cell), bound=bound, stop=stop)
    with search.monitor.phase("dispatch"):
        result = feasible_result(
            cell, search.best, search.dispatcher, references=references, accuracy=search.accuracy
        )
    objective = result.objective
    assert objective is not None
    if bound > objective + ABSOLUTE_GAP:
        raise CheckError(
            f"{result.instance} {result.model} at ${result.budget_musd:g}M: a solution of "
            f"{objective:.7g} is below the solver's bound of {bound:.7g}"
        )
    bound = min(bound, objective)
    optimal = objective * (1 - search.settings.gap) - bound <= ABSOLUTE_GAP
    rule = "canonical" if search.settings.canonical else "total"
    return replace(
        result,
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        bound=bound,
        gap=relative_gap(objective, bound),
        stop=Stop.STALLED if stop is Stop.PROVEN and not optimal else stop,
        ties=rule if tied else f"{rule}_for_plan",
        hints=search.hints,
    )
