"""Both methods against the answers of an independent implementation."""

import csv
from functools import cache
from pathlib import Path

import pytest

import wfequity

EXAMPLES = Path(__file__).parent / "examples"
ROWS = [
    pytest.param(
        path.parent.name, row, id=f"{path.parent.name}-{row['model']}-{row['budget_musd']}"
    )
    for path in sorted(EXAMPLES.glob("*/answers.csv"))
    for row in csv.DictReader(path.read_text().splitlines())
]
load = cache(wfequity.load)


def test_every_row_is_collected():
    assert len(ROWS) == 112


@pytest.mark.parametrize("method", ["direct", "refine"])
@pytest.mark.parametrize(("name", "row"), ROWS)
def test_answer(name, row, method):
    instance = load(EXAMPLES / name)
    result = wfequity.solve(instance, row["model"], float(row["budget_musd"]), method=method)
    assert result.status == row["status"]
    if result.has_plan:
        assert result.objective == pytest.approx(float(row["objective_pct"]), abs=1e-3)
        overall = result.groups["overall"]["shed_pct"]
        assert overall == pytest.approx(float(row["overall_shed_pct"]), abs=1e-2)
