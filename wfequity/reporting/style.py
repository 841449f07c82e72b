"""What the figures have in common."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY, PALE = "#CC79A7", "#56B4E9", "#555555", "#CCCCCC"

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY)  # Okabe and Ito's, for colour blindness
_MARKERS = "os^Dv<>PX"
BUDGET_AXIS = "Budget (millions of dollars)"


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def series(position: int) -> dict[str, Any]:
    """A colour and a marker, so that neither alone has to tell series apart."""
    return {
        "color": _COLOURS[position % len(_COLOURS)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "markersize": 4.5,
    }


def grid(rows: int, columns: int, size: tuple[float, float], **share: Any) -> tuple[Figure, Any]:
    """A figure and its rows x columns of charts, each of `size` inches."""
    figure = Figure((max(size[0] * columns, 6.5), size[1] * rows + 0.5))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    axes = figure.subplots(rows, columns, squeeze=False, **share)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="#E8E8E8")
        ax.set_axisbelow(True)
    return figure, axes


def panels(count: int, size: tuple[float, float]) -> tuple[Figure, Any]:
    """A figure with `count` charts, in rows of two."""
    figure, axes = grid(math.ceil(count / 2), min(count, 2), size)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, np.ravel(axes)[:count]


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int = 4) -> None:
    """One legend for the whole figure: under it, or beside it if it has one column."""
    place: Any = "outside lower center" if columns > 1 else "outside right center"
    handles, labels = zip(*entries, strict=True)
    box = figure.legend(handles, ["-"] * len(labels), loc=place, ncols=columns, frameon=False)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(plain(label))  # a label given to `legend` is dropped if it starts with _
