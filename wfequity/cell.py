"""A cell: one instance, model and budget."""

import math
from dataclasses import dataclass

from wfequity.errors import InputError
from wfequity.instance import OVERALL, Instance, Reference
from wfequity.models import Model, Objective, missing_for
from wfequity.network import Floats


@dataclass(frozen=True, eq=False)
class Cell:
    """One problem to solve. `reference` is needed by policy (8) alone."""

    instance: Instance
    model: Model
    budget_musd: float
    reference: Reference | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.budget_musd) and self.budget_musd >= 0):
            raise InputError(f"the budget must be 0 or more, not {self.budget_musd}")
        if lack := missing_for(self.instance, self.model):
            raise InputError(f"{self.instance.name}: {self.model.name} needs {lack}")

    @property
    def objective_groups(self) -> list[str]:
        """The objective is the greatest percent shed among these."""
        names = self.instance.protected if self.model.objective is Objective.EQUITY else [OVERALL]
        return [name for name in names if self.instance.demand_mwh(name) > 0]

    def tie_groups(self, canonical: bool) -> list[str]:
        """Whose shed breaks ties, in order."""
        names = [OVERALL] if self.model.objective is Objective.EQUITY else []
        names += self.instance.groups if canonical else ()
        return [name for name in names if self.instance.demand_mwh(name) > 0]

    def percent(self, name: str) -> Floats:
        """The weights that turn each bus's shed, in MWh, into a group's percent shed."""
        return 100 * self.instance.share(name) / self.instance.demand_mwh(name)
