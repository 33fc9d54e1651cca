"""What a person reads first of a study, to no more digits than its Monte Carlo errors allow."""

import numpy as np
import pandas as pd

from jaxrich.simulation.folders._table import rounded
from jaxrich.tables.output import render

_MOST_ROWS = 40
#: What is shown that a summary may lack, so that a design could have a column of the name.
_ADDED = ("coverage", "coverage_mcse", "mean", "mean_mcse", "rejection_rate", "statistic")
#: What the summary calls its own columns, beside a design that has taken their names.
_DISPLACED = {"interval_coverage": "coverage", "interval_coverage_mcse": "coverage_mcse"}


def digest(summary: pd.DataFrame, published: pd.DataFrame) -> str:
    """A row for each cell and method, or for each method if those are many."""
    design = summary.columns[: summary.columns.get_loc("method")]
    renamed = {x: f"design_{x}" for x in design if x in _ADDED}
    varied = [renamed.get(x, x) for x in design if summary[x].astype(str).nunique() > 1]
    summary = summary.rename(columns=renamed | _DISPLACED)
    names = [x for x in ("method", "statistic") if x in summary]
    # A coverage of 0 or 1 is still in doubt by about one replicate.
    coverage_mcse = summary["coverage_mcse"].clip(lower=1 / summary["intervals"])
    mean_mcse = summary["sd"] / np.sqrt(summary["replicates"])
    summary = summary.assign(coverage_mcse=coverage_mcse, mean_mcse=mean_mcse)
    if "rejection_rate" in summary:
        summary.loc[summary["rejection_rate"].notna(), ["mean", "sd"]] = np.nan
    measures = ["mean", "bias", "sd", "rmse", "coverage", "rejection_rate"]
    measures = [x for x in measures if x in summary and summary[x].notna().any()]
    failed = ["failed"] if summary["failed"].any() else []
    text = {x: list(map(rounded, summary[x], summary[f"{x}_mcse"])) for x in measures}
    lines = [f"{summary['replicates'].max():,} replicates; the last digit shown is in doubt."]
    table = summary[[*varied, *names]].assign(**text).join(summary[failed])
    if len(summary) > _MOST_ROWS:

        def span(column: pd.Series) -> str:
            values = summary.loc[column.index, column.name].dropna()
            ends = (values.idxmin(), values.idxmax()) if len(values) else ()
            return " to ".join(dict.fromkeys(str(column[end]) for end in ends))

        table = table.groupby(names, sort=False)[measures + failed].agg(span).reset_index()
        lines.append(f"These are ranges over {len(summary) // len(table)} cells.")
    if len(published):
        # The paper's figure has a Monte Carlo error too, taken here as equal to ours.
        error = 2**0.5 * published["mcse"].clip(lower=_least_error(published, summary))
        near = (published["ours"] - published["published"]).abs() <= 3 * error
        lines.append(
            f"Of {len(published)} published figures, {near.sum()} are within three Monte Carlo "
            "errors of the difference from ours; see published.csv."
        )
    return render(table, "table", right=measures) + "\n" + "\n".join(lines) + "\n"


def _least_error(published: pd.DataFrame, summary: pd.DataFrame) -> pd.Series:
    """A share that was 0 or 1 in every replicate is still in doubt by about one of them."""
    is_share = published["quantity"].isin(["lower_above_truth", "upper_below_truth", "coverage"])
    return is_share / summary["replicates"].max()
