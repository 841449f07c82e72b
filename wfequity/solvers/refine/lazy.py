"""Adding connectivity cuts during SCIP's branch and bound."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from wfequity.network import Floats, Ints
from wfequity.solvers.refine.cuts import Cut

LAST = -(10**7)
"""A priority below every built-in handler's, so that only integer solutions get here."""


class LazyCuts(pyscipopt.Conshdlr):
    """Refuses solutions for which `separate` finds cuts. It looks at `columns` only."""

    def __init__(
        self,
        variables: list[pyscipopt.Variable],
        columns: Ints,
        separate: Callable[[Floats], list[Cut]],
    ) -> None:
        self.variables, self.columns, self.separate = variables, columns, separate
        self.added: set[bytes] = set()

    def attach(self, scip: pyscipopt.Model) -> None:
        scip.includeConshdlr(
            self,
            "connectivity",
            "connectivity cuts",
            enfopriority=LAST,
            chckpriority=LAST,
            needscons=False,
        )
        scip.setParam("misc/usesymmetry", 0)  # the cuts still to come may break a symmetry
        scip.setParam("constraints/components/maxprerounds", 0)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE if self._cuts(solution) else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        cuts = self._cuts(None)
        for key, (columns, coefficients, limit) in cuts.items():
            terms = zip(columns.tolist(), coefficients.tolist(), strict=True)
            self.model.addCons(pyscipopt.quicksum(c * self.variables[k] for k, c in terms) >= limit)
            self.added.add(key)
        return {"result": SCIP_RESULT.CONSADDED if cuts else SCIP_RESULT.FEASIBLE}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.consenfolp()

    def conslock(self, constraint: Any, kind: Any, down: int, up: int) -> None:
        """Lowering any of the columns may break a cut, which presolving must know."""
        for column in self.columns:
            self.model.addVarLocks(self.model.getTransformedVar(self.variables[column]), down, up)

    def _cuts(self, solution: Any) -> dict[bytes, Cut]:
        values = np.zeros(len(self.variables))
        values[self.columns] = [
            self.model.getSolVal(solution, self.variables[k]) for k in self.columns
        ]
        cuts = {cut[0].tobytes() + cut[1].tobytes(): cut for cut in self.separate(values)}
        return {key: cut for key, cut in cuts.items() if key not in self.added}
