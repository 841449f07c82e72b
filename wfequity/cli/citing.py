"""`wfequity cite`."""

from typing import Annotated

from typer import Argument


def cite_command(
    instance: Annotated[
        str | None, Argument(metavar="[INSTANCE]", help="Also cite this instance's data.")
    ] = None,
) -> None:
    """Print BibTeX for wfequity, the paper and an instance's data."""
    from wfequity.data.citations import bibtex
    from wfequity.data.suite import settings

    print(bibtex(() if instance is None else settings(instance).get("sources", ())))
