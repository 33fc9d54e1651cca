"""The papers' simulation results beside ours.

published.csv holds the figures of Durot et al. (2015, Tables 1 and 2, times N), Paynter and Willis
(2020, Tables 2 to 5) and Alunni Fegatelli and Tardella (2018, Table 2, whose "MSE" is its root).
That table has two rows which our method bpm could give, and the column "row" tells them apart.
"""

from importlib.resources import files
from typing import Any

import pandas as pd

#: A λ whose RMSE is within this factor of the least is about as good.
_NEARLY_BEST = 1.05


def compare(design: dict[str, Any], summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each published figure, with ours and its Monte Carlo error."""
    with files("jaxrich.simulation.designs").joinpath("published.csv").open() as stream:
        table = pd.read_csv(stream, dtype=object)
    # Cells are matched exactly, and pandas's own parser can be off in the last bit.
    table = table.astype(
        dict.fromkeys(table.columns.drop(["study", "method", "quantity", "row"]), float)
    )
    table = table[table.pop("study") == design["name"]].dropna(axis=1, how="all")
    keys = [name for name in table.columns if name not in ("quantity", "published", "row")]
    if table.empty or summary.empty or not set(keys) <= set(summary.columns):
        return pd.DataFrame()
    table = table.astype(summary[keys].dtypes.to_dict())
    both = table.merge(summary, on=keys)
    for name, suffix in (("ours", ""), ("mcse", "_mcse")):
        both[name] = [row[row["quantity"] + suffix] for row in both.to_dict("records")]
    return both[
        [*keys, "quantity", "published", "ours", "mcse", *table.columns.intersection(["row"])]
    ]


def best_lambdas(design: dict[str, Any], summary: pd.DataFrame) -> pd.DataFrame:
    """For a study over λ, the one with the least RMSE in each setting; else an empty table."""
    if design["name"] == "penalized-best-lambda":
        summary = summary.assign(lam=summary["statistic"].astype(float))
    elif design["name"] != "penalized-lambda":
        return pd.DataFrame()
    rows = []
    for setting, path in summary.groupby(["alpha", "delta", "samples"], sort=False):
        best = path.loc[path["rmse"].idxmin()]
        near = path.loc[path["rmse"] <= _NEARLY_BEST * best["rmse"], "lam"]
        plain = path.loc[path["lam"].idxmin(), "rmse"]
        rows.append((*setting, best["lam"], near.min(), near.max(), best["rmse"], plain))
    names = ["alpha", "delta", "samples", "best", "near_from", "near_to", "rmse", "rmse_at_0"]
    return pd.DataFrame(rows, columns=names).round({"rmse": 0, "rmse_at_0": 0})
