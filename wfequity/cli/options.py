"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

InstanceName = Annotated[str, Argument(metavar="INSTANCE", help="A suite name or a folder.")]
ModelName = Annotated[str, Option(help="M1 to M14, or total|equity:budget|reduction:INDEX.")]
Budget = Annotated[float, Option(help="Millions of dollars.")]
Method = Annotated[str, Option(help="auto, direct or refine.")]
Gap = Annotated[
    float | None, Option(help="A fraction. By default 0 on small instances and 0.01 on others.")
]
TimeLimit = Annotated[float | None, Option(help="Seconds for a cell. The best found is kept.")]
Canonical = Annotated[bool, Option("--canonical", help="Also break ties group by group.")]
Solver = Annotated[str, Option(help="The MIP solver: scip or highs.")]
