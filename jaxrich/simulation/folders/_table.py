"""A study's summary as the short table of a paper."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

_TITLES = {"mean": "Mean", "bias": "Bias", "sd": "SD", "rmse": "RMSE"}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def short_table(summary: pd.DataFrame, interval: Mapping[str, str]) -> pd.DataFrame:
    """As text. ``interval`` has the summary's names for the coverage and the width."""
    if "method" not in summary:
        return pd.DataFrame()
    design = list(summary.columns[: summary.columns.get_loc("method")])
    table = summary[[x for x in design if summary[x].astype(str).nunique() > 1]].map(_setting)
    results = summary.drop(columns=design)
    columns: dict[str, Any] = {"Method": results["method"]}
    if "statistic" in results:
        columns["Statistic"] = results["statistic"]

    given = (results["replicates"] - results["failed"]).clip(lower=1)
    results = results.assign(mean_mcse=results["sd"] / given**0.5)
    is_test = results.get("rejection_rate", pd.Series(math.nan, results.index)).notna()
    for name, title in _TITLES.items():
        # The mean stands in for the bias where there is no truth.
        wanted = ~is_test & (results["bias"].isna() | (name != "mean"))
        if name in results:
            values = results[name].where(wanted)
            columns[title] = list(map(_with_error, values, results[f"{name}_mcse"]))
    for title, name, count in (
        ("Coverage, %", interval["coverage"], results["intervals"].clip(lower=1)),
        ("Rejected, %", "rejection_rate", given),
    ):
        if name in results:
            # A share of 0 or 1 is still in doubt by about one replicate.
            error = results[f"{name}_mcse"].clip(lower=1 / count)
            columns[title] = list(map(_with_error, 100 * results[name], 100 * error))
    columns["Width"] = [rounded(x, x / 200) for x in results[interval["width"]]]
    columns["Failed"] = results["failed"].astype(str) if results["failed"].any() else []
    shown = pd.DataFrame({title: x for title, x in columns.items() if any(x)}, results.index)
    return pd.concat([table, shown], axis=1)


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


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    lines = (" | ".join(cell.replace("|", r"\|") for cell in row) for row in rows)
    return "".join(f"| {line} |\n" for line in lines)


def _latex(table: pd.DataFrame) -> str:
    def line(cells: Any) -> str:
        escaped = (re.sub(r"[\\~^&%$#_{}]", _escaped, cell) for cell in cells)
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", cell) for cell in escaped) + r" \\"

    titles = list(table.columns)
    named = 1 + max((i for i, x in enumerate(titles) if x in ("Method", "Statistic")), default=-1)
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
