"""What all plots share."""

import io
import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jaxrich.core.status import InputError
from jaxrich.core.text import literal

# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
MAX_PANELS = 200


class _Figure(Figure):
    """Shows itself in a notebook without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=80)
        return image.getvalue()


def canvas(width: float, height: float) -> Figure:
    """An empty figure, in inches."""
    return _Figure((width, height), layout="constrained")


def panels(count: int, columns: int | None = None, *, each: int = 1) -> tuple[Figure, list[Any]]:
    """A grid with ``each`` neighbouring axes for each of ``count`` things."""
    if not 0 < count <= MAX_PANELS:
        raise InputError(f"This plot takes 1 to {MAX_PANELS} samples, not {count}; select some.")
    columns = columns or (math.ceil(math.sqrt(count / each)) if count > 3 // each else count)
    rows, (width, height) = (
        math.ceil(count / columns),
        (4.2, 3.2) if count * each <= 9 else (2.5, 1.9),
    )
    figure = canvas(width * columns * each + 0.8, height * rows + 0.8)
    axes = [figure.add_subplot(rows, columns * each, i + 1) for i in range(count * each)]
    for each_axes in axes:
        tidy(each_axes)
    return figure, axes


def tidy(axes: Any) -> None:
    """No box, and small ticks."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)


def log_scale(axes: Any, side: str) -> None:
    """A log axis with plain numbers. Call it once the data are drawn."""
    getattr(axes, f"set_{side}scale")("log")
    axis, (low, high) = getattr(axes, f"{side}axis"), getattr(axes, f"get_{side}lim")()
    axis.set_major_locator(LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5), numticks=8))
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def style(index: int) -> dict[str, Any]:
    """A colour and a marker; the pair is distinct for 56 series."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def label(name: object) -> str:
    """A name that Matplotlib will not read as mathematics."""
    text = literal(str(name))
    return (text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")


def legend(figure: Figure, names: Any) -> None:
    """A key above the figure, in the order of :func:`style`."""
    handles = [Line2D([], [], **style(i)) for i in range(len(names))]
    # A leading underscore would hide an entry.
    texts = [" " + label(name) for name in names]
    columns = max(
        min(len(texts), int(figure.get_figwidth() / (1 + 0.09 * max(map(len, texts))))), 1
    )
    figure.legend(handles, texts, loc="outside upper center", ncols=columns, frameon=False)
