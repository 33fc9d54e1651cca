"""What a table of estimates comes to, in the few words that stand beneath it."""

import math

import numpy as np
import pandas as pd

from jaxrich.core.status import Status
from jaxrich.estimators import registry
from jaxrich.tables.assemblages import Assemblages
from jaxrich.tables.table import listing

_LOW = 0.1  # the share of individuals in unseen species at which coverage is low
_TRUSTED = (Status.OK, Status.UNINFORMATIVE, Status.NARROW_INTERVAL)


def overall_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Those of a method whose interval allows for the choice of model."""
    return frame[frame["method"].isin([x.name for x in registry.METHODS if x.overall])]


def limits(row: pd.Series) -> tuple[str, str]:
    """Rounded outwards, to two digits of the unseen part."""

    def shown(limit: float, way: np.ufunc) -> str:
        unit = 10 ** max(math.floor(math.log10(max(limit - row["observed"], 1))) - 1, 0)
        return f"{max(way(limit / unit) * unit, row['observed']):,.0f}"

    endless = math.isinf(row["upper"])
    return shown(row["lower"], np.floor), "any number" if endless else shown(row["upper"], np.ceil)


def verdict(frame: pd.DataFrame) -> list[str]:
    """At least so many, plausibly up to so many, and what to run next."""
    rows = overall_rows(frame)
    if rows.empty:
        return []
    name, several = rows["method"].iloc[0], len(rows) > 1
    trusted = rows[rows["status"].isin([status.word for status in _TRUSTED])]
    if trusted.empty:
        lines = ["The species seen are all that is certain here; see the status."]
    elif several:
        first = trusted.iloc[0]
        lines = [
            f"Each total is at least the observed, and plausibly within the {name} row's limits.",
            "For {} that is {} to {}.".format(listing([first["sample"]], 1), *limits(first)),
        ]
    else:
        (low, high), seen = limits(trusted.iloc[0]), trusted["observed"].iloc[0]
        lines = [
            f"At least {low} species, of which {seen:,.0f} were seen.",
            f"Plausibly {low} to {high} ({name}); each other interval assumes one model.",
        ]
    if not trusted.empty:
        lines.append("That range is for an unlimited community; sequencing errors inflate it.")
    if several:
        return [*lines, "Next: jaxrich curve --coverage common compares the samples fairly."]
    return [*lines, "Next: jaxrich forecast tells what more effort would find."]


def unsettled(frame: pd.DataFrame, view: Assemblages, methods: list[str]) -> list[str]:
    """One sentence, if a sample's intervals exclude each other or its coverage is low."""
    rows = frame[(frame["status"] == 0) & frame["method"].isin(methods)]
    # A lower bound's interval may lie beneath the others without contradicting them.
    tops = rows["upper"].where(rows["bound"] == "").groupby(rows["sample"]).min()
    apart = set(tops.index[rows["lower"].groupby(rows["sample"]).max() > tops])
    abundance, species = map(np.asarray, (view.frequencies.abundance, view.frequencies.species))
    missed = view.singletons / np.maximum(np.sum(species * abundance, 1), 1)
    thin = {name for name, share in zip(view.names, missed, strict=True) if share > _LOW}
    names = [name for name in dict.fromkeys(frame["sample"]) if name in apart | thin]
    if not names:
        return []
    subject = "This sample" if len(view.names) == 1 else listing(names, 3)
    name = next(x.name for x in registry.METHODS if x.overall)
    verb = "does" if len(names) == 1 else "do"
    return [f"{subject} {verb} not settle the total; the method {name} gives a plausible range."]
