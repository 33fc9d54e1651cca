"""The rows of a comparison: its terms, pairs and means, and how far each can be trusted."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.status import Status
from jaxrich.core.student import t_quantile
from jaxrich.estimators import compare
from jaxrich.estimators.compare._contrasts import freedoms_and_statuses
from jaxrich.estimators.compare._fit import joint_test_with_freedom
from jaxrich.tables._terms import Terms, arrangements
from jaxrich.tables.table import listing

#: So many different shuffles cannot give a p-value under 0.05.
_TOO_FEW_SHUFFLES = 20
#: The points at which the mean along a number is given.
_ALONG_A_NUMBER = 30


def term_rows(fit: compare.Comparison, model: Terms) -> tuple[pd.DataFrame, list[tuple[int, ...]]]:
    """The terms, and the columns that each row tests."""
    each = np.eye(len(model.names))
    statuses = np.array(freedoms_and_statuses(fit, each)[1])
    statuses[0] = freedoms_and_statuses(fit, each, of_means=True)[1][0]
    fields = ("estimate", "se", "lower", "upper", "p_value")
    columns = {"term": model.names} | {name: np.asarray(getattr(fit, name)) for name in fields}
    parts = [pd.DataFrame(columns | {"status": statuses, "freedom": np.asarray(fit.freedom)})]
    tested: list[tuple[int, ...]] = [(i,) for i in range(len(each))]
    for name, terms in model.columns.items():
        if len(terms) > 1:
            test, freedom = joint_test_with_freedom(fit, terms)
            status = statuses[list(terms)].max()
            if np.isnan(test.p_value):
                status = status or Status.SMALL_SAMPLE.value
            row = dict(
                term=name, p_value=float(test.p_value), status=status, freedom=float(freedom)
            )
            parts.append(pd.DataFrame([row]))
            tested.append(terms)
    return pd.concat(parts, ignore_index=True), tested


def with_pairs(
    frame: pd.DataFrame, fit: compare.Comparison, model: Terms, adjust: str, level: float
) -> pd.DataFrame:
    """With a row for each pair of each factor's levels."""
    parts = [frame]
    for factor in model.levels:
        pairs = model.pairs(factor)
        weights = np.array(list(pairs.values()))
        found = compare.contrasts(fit, weights, adjust=adjust, level=level)
        found = found._replace(status=freedoms_and_statuses(fit, weights)[1])
        columns = {name: np.asarray(x) for name, x in found._asdict().items()}
        parts.append(pd.DataFrame({"term": list(pairs)} | columns))
    return pd.concat(parts, ignore_index=True)


def with_shuffles(
    frame: pd.DataFrame,
    tested: list[tuple[int, ...]],
    shuffle: Callable[..., compare.PermutationTest],
    inputs: tuple[np.ndarray, np.ndarray, np.ndarray],
    clusters: np.ndarray | None,
    draws: int,
    notes: list[str],
) -> pd.DataFrame:
    """The terms with p-values from shuffles, but for the intercept, which comes first."""
    test = partial(shuffle, *inputs, clusters=clusters, draws=draws)
    results = [test(terms=x) for x in tested[1:]]
    shuffled = [frame["p_value"][0], *(float(x.p_value) for x in results)]
    frame = frame.assign(model_p_value=frame["p_value"], p_value=shuffled)
    is_small = [False, *(int(x.status) == Status.SMALL_SAMPLE for x in results)]
    _mark(frame, np.array(is_small), Status.SMALL_SAMPLE)
    ways = (min(arrangements(inputs[2][:, x], clusters), draws) for x in tested[1:])
    few = np.array([False, *(count <= _TOO_FEW_SHUFFLES for count in ways)])
    if few.any():
        names = listing(frame["term"][few])
        notes.append(f"Too few shuffles of {names} differ to give a p-value under 0.05.")
        _mark(frame, few, Status.SMALL_SAMPLE)
    return frame


def doubt(
    frame: pd.DataFrame,
    rows: pd.DataFrame,
    model: Terms,
    covariates: dict[str, list[str]],
    notes: list[str],
) -> None:
    """A test is no better than what it rests on."""
    mark = partial(_mark, frame)
    mark("unequal" in rows, Status.UNEQUAL_DEPTH)
    mark("shallow" in rows, Status.SMALL_SAMPLE)
    for name in (x for x in model.values if x not in model.levels):
        codes = set(covariates[name])
        if 2 < len(codes) <= len(rows) / 2 and all(map(str.isdigit, codes)):
            notes.append(f"{name} is taken as a number; if it names groups, give --factor {name}.")
    for name, levels in model.levels.items():
        for level in (x for x in levels if covariates[name].count(x) == 1):
            notes.append(
                f"Only one sample has {name} = {level}, so its variance is taken from the others."
            )
            own = (
                frame["term"].str.startswith(f"{name}=")
                if level == levels[0]
                else frame["term"] == f"{name}={level}"
            )
            one = re.escape(level)
            in_pair = frame["term"].str.match(rf"{re.escape(name)}: ({one} - |.* - {one}($| \|))")
            mark(own | in_pair | (frame["term"] == name), Status.SMALL_SAMPLE)
    for effect in (x for x in model.effects if len(x) > 1 and set(x) <= set(model.levels)):
        if min(Counter(zip(*(covariates[x] for x in effect), strict=True)).values()) == 1:
            notes.append(f"Some combination of {' and '.join(effect)} has only one sample.")
            mark(True, Status.SMALL_SAMPLE)
    doubtful = rows["status"][rows["status"] != "ok"]
    if len(doubtful):
        notes.append(
            f"Samples whose own status is not ok: {listing(rows['sample'][doubtful.index])}."
        )
    if len(doubtful) > len(rows) / 4:
        mark(True, Status[doubtful.mode()[0].upper()])


def _mark(frame: pd.DataFrame, chosen: Any, status: Status) -> None:
    frame.loc[chosen & (frame["status"] == 0), "status"] = status.value


def means_of(
    fit: compare.Comparison, model: Terms, name: str, level: float
) -> dict[str, list[Any]]:
    """The fitted value at each level of a covariate, or along it, averaged over the others."""
    own = model.values[name]
    values = model.levels.get(name) or np.linspace(own.min(), own.max(), _ALONG_A_NUMBER).tolist()
    points = np.array([model.mean_row({name: value}) for value in values])
    centre = points @ np.asarray(fit.estimate)
    se = np.sqrt(np.einsum("ij,jk,ik->i", points, fit.covariance, points))
    freedom, statuses = freedoms_and_statuses(fit, points, of_means=True)
    if fit.sandwich is None:
        freedom = fit.freedom.min()
    margin = se * np.asarray(t_quantile(freedom, level))
    return dict(
        value=values,
        estimate=centre.tolist(),
        lower=(centre - margin).tolist(),
        upper=(centre + margin).tolist(),
        status=[Status(code).word for code in np.asarray(statuses)],
    )


def describe_means(name: str, means: dict[str, list[Any]], level: float) -> list[str]:
    """A line for each level of a factor."""
    lines = []
    for value, mean, lower, upper, status in zip(*means.values(), strict=True):
        interval = f"{100 * level:g}% interval {_short(lower)} to {_short(upper)}"
        remark = "" if status == "ok" else f" ({status})"
        lines.append(f"The mean for {name}={value} is {_short(mean)}, with the {interval}{remark}.")
    return lines


def _short(amount: float) -> str:
    return np.format_float_positional(amount, precision=4, fractional=False, trim="-")
