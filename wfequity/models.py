"""The 14 models: one objective times one optional policy."""

from dataclasses import dataclass
from enum import StrEnum

from wfequity.errors import InputError
from wfequity.instance import PAPER_INDICES, Instance


class Objective(StrEnum):
    TOTAL = "total"
    """Least total shed, (9)."""
    EQUITY = "equity"
    """Least worst-group shed, (13)."""


class Policy(StrEnum):
    BUDGET = "budget"
    """A share of the budget goes to the vulnerable, (7)."""
    REDUCTION = "reduction"
    """A share of the fall in shed goes to the vulnerable, (8)."""


@dataclass(frozen=True)
class Model:
    """An objective and, optionally, a policy on a vulnerability index."""

    objective: Objective
    policy: Policy | None = None
    index: str = ""

    @property
    def name(self) -> str:
        """The paper's name, or `objective:policy:index` for an index of the user's own."""
        own = f"{self.objective}:{self.policy}:{self.index}"
        return next((name for name, model in MODELS.items() if model == self), own)


def _models(indices: tuple[str, ...]) -> list[Model]:
    policies = [(None, ""), *((policy, index) for index in indices for policy in Policy)]
    return [Model(objective, *policy) for objective in Objective for policy in policies]


MODELS = {f"M{number}": model for number, model in enumerate(_models(PAPER_INDICES), start=1)}


def parse_model(name: str | Model) -> Model:
    """The model called `M1` to `M14`, or `objective:policy:index`, such as `equity:budget:svi`."""
    if isinstance(name, Model):
        return name
    if name.strip().upper() in MODELS:
        return MODELS[name.strip().upper()]
    try:
        objective, policy, index = name.strip().split(":", 2)
        return Model(Objective(objective), Policy(policy), index)
    except ValueError:
        raise InputError(
            f"unknown model {name!r}: use M1 to M14, or total|equity:budget|reduction:INDEX"
        ) from None


def missing_for(instance: Instance, model: Model) -> str:
    """What the instance lacks to run the model, or an empty string."""
    if instance.demand_mwh() <= 0:
        return "some demand"
    if model.policy and model.index not in instance.indices:
        return f"the index {model.index!r} in its demographics"
    if model.objective is Objective.EQUITY and not any(
        instance.demand_mwh(group) > 0 for group in instance.protected
    ):
        return "a protected group with some demand"
    return ""


def available_models(instance: Instance) -> list[Model]:
    """The models that the instance has the data for: the paper's in order, then its own."""
    models = dict.fromkeys([*MODELS.values(), *_models(instance.indices)])
    return [model for model in models if not missing_for(instance, model)]
