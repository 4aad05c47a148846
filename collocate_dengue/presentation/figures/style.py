"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import base64
import io
import string
import textwrap
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from collocate_dengue.presentation.figures.fonts import fallback_families
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.numerics.arrays import Array

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[Any, ...] = ("-", "--", "-.", (0, (7, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
GREY = "#6B6B6B"


class _Figure(Figure):
    def draw(self, renderer: Any) -> None:
        with self._own_text():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self._own_text():
            super().savefig(*arguments, **options)

    @contextmanager
    def _own_text(self) -> Iterator[None]:
        """Labels are the user's text, which LaTeX would read as code; and they may be in any script."""
        with rc_context({"text.usetex": False, "text.parse_math": True}):
            texts = self.findobj(Text)
            families = fallback_families("".join(text.get_text() for text in texts))
            for text in texts:
                text.set(
                    usetex=False, parse_math=True, fontfamily=[*dict.fromkeys([*text.get_fontfamily(), *families])]
                )
            yield

    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not imported pyplot."""
        return to_png(self, dpi=100)


def panels(count: int, columns: int = 2, size: tuple[float, float] = (4.2, 2.7)) -> tuple[Figure, list[Axes]]:
    """A figure with `count` empty panels of `size` inches, in reading order."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = _Figure(figsize=(size[0] * columns, size[1] * rows + 0.5), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
        panel.ticklabel_format(useMathText=True, useOffset=False, scilimits=(-3, 5))
    return figure, axes


def letter(axes: list[Axes]) -> None:
    """Marks the panels (a), (b), ..., for a caption to refer to."""
    for panel, mark in zip(axes if len(axes) > 1 else (), string.ascii_lowercase, strict=False):
        panel.set_title(f"({mark})", fontsize=9)


def literal(text: str, width: int = 0) -> str:
    """A user's text as a label: `$` starts no mathematics, and a leading `_` hides no legend entry."""
    text = textwrap.fill(text[:300], width) if width else text[:300]
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def axis_label(problem: Problem, name: str, width: int = 32) -> str:
    label, unit = problem.labels.get(name), problem.units.get(name)
    # A symbol helps to find the curve in the equations; an output's name would only repeat its label.
    with_symbol = label and label.casefold() != name.casefold() and name in problem.names
    text = f"{label}, {name}" if with_symbol else label or name
    return literal(f"{text} ({unit})" if unit else text, width)


def time_label(problem: Problem) -> str:
    return literal(f"Time ({problem.time_unit})" if problem.time_unit else "Time")


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.7}


def fit_scale(panel: Axes, curves: list[Array]) -> None:
    """A logarithmic axis where one positive curve dwarfs another; else one that starts at 0 if the curves come near."""
    tops, lowest = [values.max() for values in curves], min(values.min() for values in curves)
    if min(tops) > 0 and lowest >= 0 and max(tops) > 15 * min(tops):
        panel.set_yscale("log")
        panel.set_ylim(max(lowest, 1e-8 * min(tops)) / 2, 2 * max(tops))
    elif 0 <= lowest < max(tops) / 2:
        panel.set_ylim(bottom=0)


def bars(panel: Axes, values: Mapping[str, float], starred: Collection[str] = ()) -> None:
    """Signed, labelled bars, the first at the top."""
    colours = [COLOURS[int(value > 0)] for value in values.values()]
    drawn = panel.barh(range(len(values)), np.nan_to_num(list(values.values())), color=colours, height=0.7)
    labels = ["undefined" if np.isnan(it) else f"{it:+.3g}{'*' * (name in starred)}" for name, it in values.items()]
    panel.bar_label(drawn, labels, padding=3, fontsize=8)
    panel.set_yticks(range(len(values)), [literal(name) for name in values])
    panel.axvline(0, color="black", linewidth=0.8)
    panel.use_sticky_edges = False
    panel.margins(x=0.2)
    panel.invert_yaxis()
    panel.grid(axis="y", visible=False)


def data_url(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(to_png(figure, dpi=100)).decode()}"


def to_png(figure: Figure, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format="png", dpi=dpi, metadata={"Software": None})
    return content.getvalue()


def to_small_png(figure: Figure) -> bytes:
    """With a palette, at a third of the size: a report holds dozens of figures, each twice."""
    content = io.BytesIO()
    Image.open(io.BytesIO(to_png(figure, dpi=120))).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        content, format="png"
    )
    return content.getvalue()
