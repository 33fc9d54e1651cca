"""A study's results, as tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.files import atomic
from jaxrich.core.options import require_among
from jaxrich.core.status import Status
from jaxrich.core.text import defused
from jaxrich.core.tracing import require_choice
from jaxrich.simulation.designs._published import compare
from jaxrich.simulation.folders import _folder, _table


@dataclass(frozen=True)
class Results:
    """The results of a study, finished or not.

    Attributes:
        folder: Where they are stored, or None for a study in memory.
        manifest: The design, and how it was computed.
        held: For a study in memory, the replicates of each cell.
    """

    folder: Path | None
    manifest: dict[str, Any]
    held: dict[int, _folder.Chunk] | None = None

    def __repr__(self) -> str:
        design, place = self.manifest["design"], self.folder or "memory"
        sizes = f"{len(design['cells'])} cells × {design['replicates']:,} replicates"
        return f"<Results of {design['name']}, {sizes}, in {place}>"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each cell, method and statistic: what summary.csv holds."""
        return self._summary(with_means=False)

    def _summary(self, *, with_means: bool) -> pd.DataFrame:
        level = self.manifest["design"]["options"].get("level", 0.95)
        cells, rows = [], []
        for cell, names, kind, truth, values in self._columns():
            row = names | _rejections(values["estimate"], kind, 1 - cell.get("level", level))
            if with_means or "truth" in names:
                row["mean"] = _mean(values["estimate"])
            cells.append(cell)
            rows.append(row | _summarise(values, truth) | _intervals(values, truth))
        frame = pd.DataFrame(rows).rename(columns=self._interval_names)
        return self._beside(pd.DataFrame(cells), frame)

    @cached_property
    def _interval_names(self) -> dict[str, str]:
        """The summary's names for them. A design's own "coverage" or "width" keeps its name."""
        taken = {name for cell in self.manifest["design"]["cells"] for name in cell}
        names = ("coverage", "coverage_mcse", "width")
        return {x: f"interval_{x}" if x.removesuffix("_mcse") in taken else x for x in names}

    def table(
        self,
        form: str = "frame",
        *,
        columns: str | Sequence[str] | None = None,
        across: bool = False,
    ) -> pd.DataFrame | str:
        """The short table for a paper, with each Monte Carlo standard error in brackets.

        It has the columns of the design that vary, and says how many replicates stand behind the
        figures. Those are rounded to the first digit of their Monte Carlo error.

        Args:
            form: "frame" for a DataFrame of text, "markdown", or "latex", which needs the package
                booktabs.
            columns: Among "mean", "bias", "sd", "rmse", "median", "median_se", "coverage", "width"
                and "rejection_rate". By default they are the bias, standard deviation, RMSE,
                coverage and median width, or a test's rejection rate.
            across: Put the methods across the top, with a row for each cell.

        Example:
            >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
            >>> study = jr.study.Study(
            ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
            ... )
            >>> print(list(jr.study.run(study).table().columns))
            ['Method', 'Bias', 'SD', 'RMSE', 'Coverage, %', 'Width', 'Replicates']
        """
        require_choice("form", form, tuple(_table.FORMS))
        names = [x.strip() for x in columns.split(",")] if isinstance(columns, str) else columns
        require_among(names or (), _table.TITLES, "A table has no column")
        summary = self._summary(with_means=True)
        return _table.FORMS[form](_table.short_table(summary, self._interval_names, names, across))

    def replicates(self) -> pd.DataFrame:
        """One row for each cell, method and replicate.

        Example:
            >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
            >>> study = jr.study.Study(
            ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
            ... )
            >>> results = jr.study.run(study)
            >>> print(len(results.replicates()))
            9
        """
        cells, frames = [], []
        for cell, names, _, truth, values in self._columns():
            words = np.array([status.word for status in Status])[values["status"]]
            numbers = {"replicate": np.arange(len(words))}
            names |= {"truth": truth} if "truth" in names else {}
            cells.append(cell)
            frames.append(pd.DataFrame(names | numbers | values | {"status": words}))
        if not frames:
            return self._beside(pd.DataFrame(), pd.DataFrame())
        rows = np.repeat(np.arange(len(cells)), list(map(len, frames)))
        design = pd.DataFrame(cells).iloc[rows].reset_index(drop=True)
        return self._beside(design, pd.concat(frames, ignore_index=True))

    def published(self) -> pd.DataFrame:
        """For a paper's study, each published figure beside ours; otherwise an empty table.

        Example:
            >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
            >>> study = jr.study.Study(
            ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
            ... )
            >>> results = jr.study.run(study)
            >>> print(results.published().empty)
            True
        """
        return compare(self.manifest["design"], self.summary)

    def _columns(
        self,
    ) -> Iterator[tuple[dict[str, Any], dict[str, Any], str, np.ndarray, _folder.Chunk]]:
        """For each row of the summary: its cell, names, kind, truths and replicates."""
        columns, truths = _folder.statistics(self.manifest)
        named = any(name for _, name, _ in columns)
        parts = _folder.parts(self.manifest)
        for index, cell in enumerate(self.manifest["design"]["cells"]):
            for part, labels in enumerate(parts):
                stored = self._stored(part, index)
                if not stored:
                    continue
                own = [x for x in zip(columns, truths[index], strict=True) if x[0][0] in labels]
                for i, ((label, name, kind), value) in enumerate(own):
                    values = {field: x[:, i] for field, x in stored.items()}
                    of_each = values.pop(_folder.TRUTH, np.full(len(values["status"]), np.nan))
                    truth = of_each if value is None else np.full(len(of_each), float(value))
                    names: dict[str, Any] = {"method": label}
                    names |= {"statistic": name} if named else {}
                    if "truths" in self.manifest:
                        names["truth"] = _mean(truth) if value is None else float(value)
                    yield cell, names, kind, truth, values

    def _stored(self, part: int, cell: int) -> _folder.Chunk:
        if not self.folder:
            return (self.held or {}).get(cell, {})
        return _folder.read_cell(_folder.part_folder(Path(self.folder), part), cell) or {}

    def _beside(self, design: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
        """The design's columns first. One that is named like a result, as "median", is renamed."""
        names = list(dict.fromkeys(x for cell in self.manifest["design"]["cells"] for x in cell))
        design = design.reindex(columns=names)
        for name in (name for name in names if name in results):
            own = f"design_{name}"
            while own in design:
                own = f"design_{own}"
            design = design.rename(columns={name: own})
        return pd.concat([design, results], axis=1)


def load(folder: str | PathLike[str]) -> Results:
    """Open a study folder.

    Example:
        >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
        >>> study = jr.study.Study(
        ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
        ... )
        >>> results = jr.study.run(study, "results")
        >>> print(jr.study.load("results").summary.equals(results.summary))
        True
    """
    return Results(Path(folder), _folder.read_manifest(Path(folder)))


def summarised(folder: Path) -> Results:
    """Open a folder, and write its summary and any published figures into it."""
    results = load(folder)
    for name, table in (("summary", results.summary), ("published", results.published())):
        if len(table):
            with atomic(folder / f"{name}.csv") as stream:
                _for_a_spreadsheet(table).to_csv(stream, index=False)
    return results


def _for_a_spreadsheet(table: pd.DataFrame) -> pd.DataFrame:
    """With no text that it would run as a formula."""
    texts = table.select_dtypes(exclude="number").map(
        lambda x: defused(x) if isinstance(x, str) else x
    )
    return table.assign(**texts).rename(columns=defused)


def _mean(values: np.ndarray) -> float:
    return pd.Series(values).loc[np.isfinite].mean()


def _rejections(values: np.ndarray, kind: str, size: float) -> dict[str, float]:
    """A test's size where the null holds, and its power elsewhere."""
    if kind == "estimate":
        return {}
    given = values[np.isfinite(values)]
    rejects = pd.Series(given <= size * (1 + 1e-12) if kind == "p_value" else given, dtype=float)
    return {"rejection_rate": rejects.mean(), "rejection_rate_mcse": rejects.sem()}


def _intervals(values: _folder.Chunk, truth: np.ndarray) -> dict[str, float]:
    """The share that hold the truth, and their median width, of the replicates that have one."""
    has_interval = ~np.isnan(values["lower"]) & ~np.isnan(values["upper"])
    lower, upper = values["lower"][has_interval], values["upper"][has_interval]
    if not len(lower):
        return dict.fromkeys(("coverage", "coverage_mcse", "width"), math.nan)
    truth = truth[has_interval]
    coverage = pd.Series((lower <= truth) & (truth <= upper))[~np.isnan(truth)].mean()
    error = math.sqrt(coverage * (1 - coverage) / len(lower))
    return {"coverage": coverage, "coverage_mcse": error, "width": np.median(upper - lower)}


def _summarise(values: _folder.Chunk, truth: np.ndarray) -> dict[str, float]:
    """Monte Carlo errors follow Morris, White and Crowther (2019)."""
    estimates = pd.Series(values["estimate"]).loc[np.isfinite]
    errors, count = estimates - truth[estimates.index], len(estimates)
    has_interval = ~np.isnan(values["lower"]) & ~np.isnan(values["upper"])
    is_scored = has_interval & ~np.isnan(truth)
    above = pd.Series(values["lower"][is_scored] > truth[is_scored], dtype=float)
    below = pd.Series(values["upper"][is_scored] < truth[is_scored], dtype=float)
    spread = errors if errors.notna().any() else estimates
    sd, rmse = spread.std(), math.sqrt((errors**2).mean())
    margin = 0.5 / math.sqrt(max(count, 1))
    statuses = np.bincount(values["status"], minlength=len(Status))
    return {
        "bias": errors.mean(),
        "sd": sd,
        "rmse": rmse,
        "median": estimates.median(),
        "lower_above_truth": above.mean(),
        "upper_below_truth": below.mean(),
        "median_se": pd.Series(values["se"]).median(),
        "bias_mcse": errors.sem(),
        "sd_mcse": ((spread - spread.mean()) ** 2).sem() / (2 * sd) if sd else 0.0,
        "rmse_mcse": (errors**2).sem() / (2 * rmse) if rmse else 0.0,
        "median_mcse": (estimates.quantile(0.5 + margin) - estimates.quantile(0.5 - margin)) / 2,
        "lower_above_truth_mcse": above.sem(),
        "upper_below_truth_mcse": below.sem(),
        "replicates": len(values["status"]),
        "failed": len(values["status"]) - count,
        "intervals": int(has_interval.sum()),
    } | {f"status_{status.word}": statuses[status] for status in Status}
