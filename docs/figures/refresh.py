"""Redraw this folder's figures and refill the tables of replication.md, from expected/texas7k.

Run `python docs/figures/refresh.py`. It solves nothing, and needs the third-party data. The
headline table is printed too, for the README.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from wfequity.files import write_text
from wfequity.reporting import census, charts, maps, tables
from wfequity.reporting.claims import GROUP, Finding, findings
from wfequity.reporting.page import save_figure
from wfequity.reporting.study import Study, money, read_study

HERE = Path(__file__).parent
PAGE = HERE.parent / "replication.md"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n".replace("$", r"\$") for line in lines)


def headline(study: Study) -> str:
    rows = [
        [
            money(budget),
            f"{row.m1_overall_pct:.2f}",
            f"{row.m1_group_pct:.2f}",
            f"{row.policy_least_group_pct:.2f} to {row.policy_most_group_pct:.2f}",
            f"{row.m8_overall_pct:.2f}",
            f"{row.m8_group_pct:.2f}",
            f"{row.largest_gap_pct:.2f}%",
        ]
        for budget, row in tables.headline_table(study, GROUP).iterrows()
    ]
    header = ["budget", "M1: everyone", f"M1: {GROUP}", f"M2-M7: {GROUP}", "M8: everyone"]
    return markdown([*header, f"M8: {GROUP}", "largest gap"], rows)


def claims(study: Study) -> str:
    def row(finding: Finding, first: bool) -> list[str]:
        style = "z.1f" if finding.measure.endswith("%") else ".2f"
        ours = f"{finding.ours:{style}} ({finding.low:{style}} to {finding.high:{style}})"
        limits = {"from": finding.least, "up to": finding.most}
        test = " ".join(f"{word} {limit:g}" for word, limit in limits.items() if abs(limit) < 1e9)
        paper = format(finding.paper, style)
        return [finding.claim * first, finding.measure, paper, ours, test, finding.verdict]

    found = findings(study)
    rows = [row(f, k == 0 or f.claim != found[k - 1].claim) for k, f in enumerate(found)]
    return markdown(["claim", "measure", "paper", "ours (range)", "holds if", "verdict"], rows)


def ties(study: Study) -> str:
    paper = {0: (2491, 3523), 1000: (668, 1140)}  # MWh under M1 and M8, in its Tables 5 and 6
    rows = [
        [
            money(budget),
            f"{paper[budget][1] / paper[budget][0] - 1:.1%}" if budget in paper else "",
            f"{row.extra_pct:z.1f}%",
            f"{row.extra_most_pct:z.1f}%",
        ]
        for budget, row in tables.ties_table(study).iterrows()
    ]
    return markdown(["budget", "paper", "ours", "ours, against M1's bound"], rows)


def avoidable(study: Study) -> str:
    table = tables.avoidable_table(study).set_index("policy", append=True).avoidable_pct
    rows = [
        [model, policy.removesuffix(" reduction"), *(f"{value:.1f}" for value in values)]
        for (model, policy), values in table.groupby(["model", "policy"], sort=False)
    ]
    return markdown(["model", "index", *map(money, study.budgets)], rows)


def tracts(study: Study) -> str:
    coverage, correlations = census.coverage_table(study), census.correlation_table(study)
    shares = ["tracts_pct", "shed_tracts_pct", "demand_pct", "shed_pct"]
    features = ["low_income", GROUP, census.RISK]
    rows = [
        [
            index,
            *(f"{value:.0f}%" for value in coverage.loc[index, shares]),
            *(f"{value:z.2f}" for value in correlations.loc[index, features]),
        ]
        for index in coverage.index
    ]
    header = ["index", "of all tracts", "of shed tracts", "of demand", "of shed"]
    header += ["r with low income", f"r with {GROUP}", "r with ignition risk"]
    missed, seen = (len(census.missed_tracts(study, GROUP, flagged=f)) for f in (False, True))
    return (
        f"{markdown(header, rows)}\nOf the {missed + seen} poor, high-risk tracts with many "
        f"{GROUP} residents, {missed} are flagged by no index. The paper lists 26.\n"
    )


def refreshed(page: str, study: Study) -> str:
    """The page, with what stands between `<!-- name -->` and `<!-- end -->` made anew."""
    blocks = {make.__name__: make for make in (headline, claims, ties, avoidable, tracts)}
    return re.sub(
        r"(<!-- (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{blocks[found[2]](study)}\n{found[3]}",
        page,
        flags=re.DOTALL,
    )


def main(folder: str = "texas7k") -> None:
    study = read_study(folder)
    write_text(PAGE, refreshed(PAGE.read_text(encoding="utf-8"), study))
    save_figure(charts.headline_chart(study, GROUP), HERE / "headline.png")
    save_figure(charts.price_chart(study), HERE / "price.png")
    save_figure(maps.shed_map(study, GROUP), HERE / "shed.png")
    print(headline(study))


if __name__ == "__main__":
    main(*sys.argv[1:])
