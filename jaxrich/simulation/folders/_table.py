"""A study's summary as the short table of a paper."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

#: The figures that a table can have, by their names in the summary.
TITLES = {
    "mean": "Mean",
    "bias": "Bias",
    "sd": "SD",
    "rmse": "RMSE",
    "median": "Median",
    "median_se": "Median SE",
    "coverage": "Coverage, %",
    "rejection_rate": "Rejected, %",
    "width": "Width",
}
_BY_DEFAULT = ("mean", "bias", "sd", "rmse", "coverage", "rejection_rate", "width")
_NAMING = ("Method", "Statistic")
#: A figure with no Monte Carlo error is shown to about this share of itself.
_PRECISION = 1 / 200
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, LaTeX would take these two for its options.
    "[": "{[}",
    "*": "{*}",
}
#: An underscore within a word is plain text already.
_MARKUP = re.compile(r"[\\`*<>\[\]|~&$]|(?<![^\W_])_|_(?![^\W_])")


def short_table(
    summary: pd.DataFrame, interval: Mapping[str, str], names: Sequence[str] | None, across: bool
) -> pd.DataFrame:
    """As text. ``interval`` has the summary's names for the coverage and the width."""
    if "method" not in summary:
        return pd.DataFrame()
    design = list(summary.columns[: summary.columns.get_loc("method")])
    table = summary[[x for x in design if summary[x].astype(str).nunique() > 1]].map(_setting)
    results = summary.drop(columns=design).rename(columns={x: k for k, x in interval.items()})
    naming = {title: results[title.lower()] for title in _NAMING if title.lower() in results}

    figures = {name: _figures(results, name, by_default=not names) for name in names or _BY_DEFAULT}
    figures = {name: texts for name, texts in figures.items() if names or any(texts)}
    columns = {TITLES[name]: texts for name, texts in figures.items()}
    columns |= _counts(results, has_intervals=not figures.keys().isdisjoint(("coverage", "width")))
    shown = pd.DataFrame(naming | columns, results.index)
    if across:
        return _across(table, shown)
    return pd.concat([table, shown], axis=1)


def _figures(results: pd.DataFrame, name: str, *, by_default: bool) -> list[str]:
    """One column, with the Monte Carlo errors in brackets."""
    given = (results["replicates"] - results["failed"]).clip(lower=1)
    values = results.get(name, pd.Series(math.nan, results.index))
    if name in ("width", "median_se"):
        return [rounded(x, x * _PRECISION) for x in values]
    if name in ("coverage", "rejection_rate"):
        count = results["intervals"].clip(lower=1) if name == "coverage" else given
        # A share of 0 or 1 is still in doubt by about one replicate.
        errors = results.get(f"{name}_mcse", 0 * values).clip(lower=1 / count)
        return list(map(_with_error, 100 * values, 100 * errors))
    if "rejection_rate" in results:
        values = values.where(results["rejection_rate"].isna())
    if name != "mean":
        return list(map(_with_error, values, results[f"{name}_mcse"]))
    # By default the mean only stands in for the bias, where there is no truth.
    values = values.where(results["bias"].isna()) if by_default else values
    return list(map(_with_error, values, results["sd"] / given**0.5))


def _counts(results: pd.DataFrame, *, has_intervals: bool) -> dict[str, pd.Series]:
    """How many replicates stand behind the figures; and behind the intervals', if fewer."""
    given = results["replicates"] - results["failed"]
    counts = {"Replicates": given}
    intervals = results["intervals"]
    if has_intervals and (intervals != given)[intervals > 0].any():
        counts["Intervals"] = intervals
    if results["failed"].any():
        counts["Failed"] = results["failed"]
    return {title: count.astype(str) for title, count in counts.items()}


def _across(design: pd.DataFrame, shown: pd.DataFrame) -> pd.DataFrame:
    """With a row for each cell and statistic, and each method's columns side by side."""
    rows = pd.concat([design, shown.filter(["Statistic"])], axis=1)
    keys = [tuple(row) for row in rows.to_numpy()]
    numbers = pd.Series(pd.factorize(pd.Series(keys))[0], shown.index)
    figures = shown.drop(columns=shown.columns.intersection(_NAMING))
    parts = [rows[~numbers.duplicated()].reset_index(drop=True)]
    counts = figures.pop("Replicates") if figures["Replicates"].nunique() == 1 else None
    for method, own in figures.groupby(shown["Method"], sort=False):
        titles = [f"{method}: {x}" for x in own] if own.shape[1] > 1 else [method]
        parts.append(own.set_axis(numbers[own.index]).set_axis(titles, axis=1))
    table = pd.concat(parts, axis=1).fillna("")
    return table if counts is None else table.assign(Replicates=counts.iloc[0])


def _setting(value: Any) -> str:
    return f"{value:.8g}".replace("nan", "") if isinstance(value, float) else str(value)


def _with_error(value: float, error: float) -> str:
    if math.isnan(value) or not 0 < error < math.inf:
        return rounded(value, error)
    return f"{rounded(value, error)} ({rounded(error, error)})"


def rounded(value: float, error: float) -> str:
    """To the place of the error's first digit."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return "" if math.isnan(value) else f"{value:.4g}"
    places = min(-math.floor(math.log10(error)), 12)
    value = round(value, places) + 0.0
    return f"{value:.{max(places, 0)}f}" if abs(value) < 1e9 else f"{value:.1e}"


def _one_line(text: Any) -> str:
    return " ".join(str(text).splitlines())


def _markdown(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        escaped = (_MARKUP.sub(r"\\\g<0>", _one_line(cell)) for cell in cells)
        return f"| {' | '.join(escaped)} |\n"

    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join(map(line, rows))


def _latex(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        escaped = (re.sub(r"[\\~^&%$#_{}<>|[*]", _escaped, _one_line(cell)) for cell in cells)
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", cell) for cell in escaped) + r" \\"

    titles = list(table.columns)
    named = 1 + max((i for i, x in enumerate(titles) if x in _NAMING), default=-1)
    sides = "l" * named + "r" * (len(titles) - named)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", line(titles), r"\midrule"]
    lines += [*map(line, table.to_numpy()), r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _escaped(match: re.Match[str]) -> str:
    return _LATEX.get(match[0], "\\" + match[0])


FORMS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "frame": lambda table: table,
    "markdown": _markdown,
    "latex": _latex,
}
