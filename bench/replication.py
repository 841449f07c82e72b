"""Redo the Texas7k tables and figures of the README and docs/replication.md, from expected/.

Run as `python -m bench.replication`. It solves nothing, and needs the third-party data.
"""

from bench.pages import ROOT, markdown_table, replace_block
from wfequity.reporting import census, charts, maps, tables
from wfequity.reporting.claims import GROUP, Finding, findings
from wfequity.reporting.page import save_figure
from wfequity.reporting.study import Study, money, read_study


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
    return markdown_table([*header, f"M8: {GROUP}", "largest gap"], rows)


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
    return markdown_table(
        ["claim", "measure", "paper", "ours (range)", "holds if", "verdict"], rows
    )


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
    return markdown_table(["budget", "paper", "ours", "ours, against M1's bound"], rows)


def avoidable(study: Study) -> str:
    table = tables.avoidable_table(study).set_index("policy", append=True).avoidable_pct
    rows = [
        [model, policy.removesuffix(" reduction"), *(f"{value:.1f}" for value in values)]
        for (model, policy), values in table.groupby(["model", "policy"], sort=False)
    ]
    return markdown_table(["model", "index", *map(money, study.budgets)], rows)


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
        f"{markdown_table(header, rows)}\nOf the {missed + seen} poor, high-risk tracts with many "
        f"{GROUP} residents, {missed} are flagged by no index. The paper lists 26.\n"
    )


def main() -> None:
    study = read_study("texas7k")
    replace_block(ROOT / "README.md", "headline", headline(study))
    for make in claims, ties, avoidable, tracts:
        replace_block(ROOT / "docs" / "replication.md", make.__name__, make(study))
    figures = ROOT / "docs" / "figures"
    save_figure(charts.headline_chart(study, GROUP), figures / "headline.png")
    save_figure(charts.price_chart(study), figures / "price.png")
    save_figure(maps.shed_map(study, GROUP), figures / "shed.png")


if __name__ == "__main__":
    main()
