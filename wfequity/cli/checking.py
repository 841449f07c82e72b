"""`wfequity check`."""

from pathlib import Path
from typing import Annotated

import typer

from wfequity.cli import options
from wfequity.errors import InputError


def check_command(
    instance: options.InstanceName,
    result: Annotated[Path, typer.Argument(help="A result.json.")],
) -> None:
    """Recompute every constraint and reported number of a result."""
    from wfequity.data.suite import load
    from wfequity.resultfile import load_result
    from wfequity.solvers.evaluate import check
    from wfequity.summary import summarize

    loaded, given = load(instance), load_result(result)
    try:
        verdict = check(loaded, given)
    except InputError as error:
        raise InputError(f"{result}: {error}") from None
    if not verdict.ok:
        print("\n  ".join([f"FAILED: {result}", *map(str, verdict.violations)]))
        raise typer.Exit(1)
    print(summarize(verdict.result))
    if given.has_plan:
        print(f"\nOK: {result}" + (", dispatched here" if given.dispatch is None else ""))
    else:
        print(f"\nOK: {result} holds no solution to check")
