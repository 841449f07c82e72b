"""The paper's main claims, each set beside a study's figure, with a verdict.

A figure comes with a range. For an objective that is the proven one, from the bound to the
solution. No bound covers a group's shed, so there the range is the figure widened by the gaps of
the cells behind it. A verdict is given only if the whole range is on one side of the test.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from wfequity.reporting.census import coverage_table
from wfequity.reporting.study import Missing, Study, figure, money
from wfequity.solution import Result, Status

GROUP = "indigenous"
HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot be told within the gaps"

HELP_PCT = -10.0
"""A change in a group's shed beyond this is help. The paper reads -9% as none, -16% as help."""

_POLICY_MODELS = ("M2", "M3", "M4", "M5", "M6", "M7")

# From the paper: its Figure 2 (percent of shed tracts, and of all), and Tables 2 and 8 to 10
# (percent of indigenous demand shed under M1, under the best of M2 to M7, and under M8).
_PAPER_TRACTS = {"justice40": (37, 40), "justice40_modified": (22, 18), "svi": (28, 38)}
_PAPER_INDIGENOUS = {
    250: (1.28, 1.66, 1.29),
    500: (1.23, 1.29, 1.03),
    750: (1.17, 1.08, 0.84),
    1000: (0.97, 0.88, 0.75),
}


@dataclass(frozen=True)
class Finding:
    """Ours lies from `low` to `high`. The claim needs it to be from `least` to `most`."""

    claim: str
    measure: str
    paper: float
    ours: float
    low: float
    high: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def verdict(self) -> str:
        if self.least <= self.low and self.high <= self.most:
            return HOLDS
        return FAILS if self.high < self.least or self.low > self.most else UNDECIDED


def findings(study: Study) -> list[Finding]:
    """Each test of a claim. The study needs the paper's groups, models and budgets."""
    if GROUP not in study.groups:
        raise Missing(f"the instance has no group named {GROUP}")
    return [_twice(study), _cut(study), *_indices(study), *_policies(study), *_equity(study)]


def _twice(study: Study) -> Finding:
    start = study.cell("M1", 0)
    ratio = figure(start, GROUP, "unfairness")
    claim, measure = "Indigenous shed is about twice overall", "ratio under M1 at $0M"
    return Finding(claim, measure, 2.07, ratio, *_widened(ratio, start, start), 1.5, 2.5)


def _cut(study: Study) -> Finding:
    start, end = study.cell("M1", 0), study.cell("M1", 1000)
    ratio = _ratio(figure(end), figure(start))
    low, high = _widened(ratio, end, start)
    cuts = [100 * (1 - value) for value in (ratio, high, low)]
    claim, measure = "$1B cuts total shed by about 73%", "cut under M1, %"
    return Finding(claim, measure, 73, cuts[0], cuts[1], cuts[2], 68, 78)


def _indices(study: Study) -> Iterator[Finding]:
    """The paper reads a ratio of 1.22 as no singling out."""
    table, start = coverage_table(study), study.cell("M1", 0)
    if "tracts_pct" not in table:
        raise Missing("the instance has no census tracts")
    claim = "The indices do not single out the tracts that are shed"
    for index, (shed, everywhere) in _PAPER_TRACTS.items():
        ratio = _ratio(table.shed_tracts_pct[index], table.tracts_pct[index])
        measure = f"{index}: its share of shed tracts over its share of all"
        low, high = _widened(ratio, start, start)
        yield Finding(claim, measure, shed / everywhere, ratio, low, high, most=1.25)


def _policies(study: Study) -> Iterator[Finding]:
    claim = "Policy alone does not help indigenous groups"
    infeasible = {(r.model, r.budget_musd) for r in study.results if r.status is Status.INFEASIBLE}
    for budget, (base, best, _) in _PAPER_INDIGENOUS.items():
        models = [model for model in _POLICY_MODELS if (model, budget) not in infeasible]
        changes = [_against_m1(study, model, budget) for model in models]
        ours, low, high = (min((c[k] for c in changes), default=math.nan) for k in range(3))
        measure = f"best of M2-M7 against M1 at {money(budget)}, %"
        yield Finding(claim, measure, 100 * (best / base - 1), ours, low, high, least=HELP_PCT)


def _equity(study: Study) -> Iterator[Finding]:
    claim = "The equity objective helps them from $500M"
    for budget, (base, _, fair) in _PAPER_INDIGENOUS.items():
        if budget >= 500:
            measure, paper = f"M8 against M1 at {money(budget)}, %", 100 * (fair / base - 1)
            yield Finding(claim, measure, paper, *_against_m1(study, "M8", budget), most=HELP_PCT)


def _against_m1(study: Study, model: str, budget: float) -> tuple[float, float, float]:
    """The percent change in the group's shed, and its range."""
    result, base = study.cell(model, budget), study.cell("M1", budget)
    ratio = _ratio(figure(result, GROUP), figure(base, GROUP))
    low, high = _widened(ratio, result, base)
    return 100 * (ratio - 1), 100 * (low - 1), 100 * (high - 1)


def _widened(ratio: float, above: Result, below: Result) -> tuple[float, float]:
    """The range of a ratio if its numerator and denominator may each fall by their cell's gap."""
    top, bottom = (0.0 if result.gap is None else 1 - result.gap for result in (above, below))
    return ratio * top, ratio / bottom if bottom else math.inf


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan
