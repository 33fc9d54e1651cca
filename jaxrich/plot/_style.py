"""What all plots share."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jaxrich.core.status import InputError, Status
from jaxrich.core.text import literal

# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
MAX_PANELS, MAX_KEY = 200, 20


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


def share(axes: Sequence[Any], side: str, bottom: float | None = None) -> None:
    """One scale for the panels. Call it once the data are drawn; it is far faster than sharing."""
    limits = np.array(
        [getattr(each, f"get_{side}lim")() for each in axes if each.has_data()] or [(0, 1)]
    )
    for each in axes:
        getattr(each, f"set_{side}lim")(limits.min() if bottom is None else bottom, limits.max())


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


def palette(count: int) -> list[dict[str, Any]]:
    """Looks for so many series. Past Okabe and Ito's colours come Tableau's twenty."""
    if count <= len(COLOURS):
        return [style(index) for index in range(count)]
    colours = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return [style(index) | {"color": tuple(colours[index % 20])} for index in range(count)]


def sample_looks(
    figure: Figure,
    names: Sequence[str],
    color_by: Mapping[str, Any] | None,
    first: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """A look for each sample, and the key to them: its own, or that of its covariate's value.

    The key begins with those that are ``first``.
    """
    values = [str(color_by.get(name, "")) for name in names] if color_by else list(names)
    levels = list(dict.fromkeys(values))
    numbers = pd.to_numeric(pd.Series(values).replace({"": None, "NA": None}), errors="coerce")
    if color_by and numbers.nunique() > 10:
        scale = ScalarMappable(Normalize(numbers.min(), numbers.max()), "viridis")
        figure.colorbar(scale, ax=figure.axes, shrink=0.6)
        colours = [scale.to_rgba(x) if x == x else "0.7" for x in numbers]
        return [{"color": colour, "marker": "o"} for colour in colours]
    if len(levels) > MAX_KEY:
        figure.suptitle(f"{len(names)} samples, too many to name; see --color-by", fontsize=10)
        return [style(0)] * len(names)
    if color_by:
        levels.sort(key=lambda x: (numbers.fillna(np.inf)[values.index(x)], x))
    levels = list(dict.fromkeys([*first, *levels]))
    looks = palette(len(levels))
    legend(figure, levels, looks)
    return [looks[levels.index(value)] for value in values]


def legend(figure: Figure, names: Any, looks: Sequence[dict[str, Any]] | None = None) -> None:
    """A key above the figure; by default in the order of :func:`style`."""
    handles = [Line2D([], [], **look) for look in looks or map(style, range(len(names)))]
    # A leading underscore would hide an entry.
    texts = [" " + label(name) for name in names]
    columns = max(
        min(len(texts), int(figure.get_figwidth() / (1 + 0.09 * max(map(len, texts))))), 1
    )
    figure.legend(handles, texts, loc="outside upper center", ncols=columns, frameon=False)


def band(axes: Any, rows: Any, along: str, colour: Any, samples: int) -> None:
    """Shade between the rows' limits, the more faintly the more samples share the panel."""
    shade = max(0.25 / samples**0.5, 0.03)
    axes.fill_between(
        rows[along], rows["lower"], rows["upper"], color=colour, alpha=shade, linewidth=0
    )


def by_name(results: Any) -> Mapping[Any, Any]:
    """A mapping from names to results, even for one result."""
    return results if isinstance(results, Mapping) else {"": results}


def remark(status: Any) -> str:
    """What a title adds for a status other than ok."""
    return f", {Status(int(status)).word}" if status else ""
