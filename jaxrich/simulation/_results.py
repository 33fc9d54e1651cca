"""A study's results, as tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrich.core.status import Status
from jaxrich.simulation import _folder
from jaxrich.simulation._published import compare


@dataclass(frozen=True)
class Results:
    """A study folder, finished or not."""

    folder: Path
    manifest: dict[str, Any]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each cell and method: what summary.csv holds."""
        truth = self.manifest["design"]["truth"]
        rows = [
            cell | {"method": label} | _summarise(values, cell[truth])
            for cell, label, values in self._columns()
        ]
        return self._design_first(pd.DataFrame(rows))

    def replicates(self) -> pd.DataFrame:
        """One row for each cell, method and replicate.

        Example:
            >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
            >>> study = jr.study.Study(
            ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
            ... )
            >>> results = jr.study.run(study, "results")
            >>> print(len(results.replicates()))
            9
        """
        frames = []
        for cell, label, values in self._columns():
            count = len(values["status"])
            words = np.array([status.word for status in Status])[values["status"]]
            names = {name: [value] * count for name, value in cell.items()}
            names |= {"method": [label] * count, "replicate": range(count)}  # type: ignore[dict-item]
            frames.append(pd.DataFrame(names | values | {"status": words}))
        return self._design_first(
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        )

    def published(self) -> pd.DataFrame:
        """For a paper's study, each published figure beside ours; otherwise an empty table.

        Example:
            >>> cells, options = jr.study.grid(richness=100), {"pmf": [0.4, 0.3, 0.2, 0.1]}
            >>> study = jr.study.Study(
            ...     jr.simulate.from_pmf, cells, ["chao1"], replicates=9, options=options
            ... )
            >>> results = jr.study.run(study, "results")
            >>> print(results.published().empty)
            True
        """
        return compare(self.manifest["design"], self.summary)

    def _columns(self) -> Iterator[tuple[dict[str, Any], str, _folder.Chunk]]:
        design = self.manifest["design"]
        for index, cell in enumerate(design["cells"]):
            if (stored := _folder.read_cell(self.folder, index)) is not None:
                for column, (label, _) in enumerate(design["methods"]):
                    yield cell, label, {name: x[:, column] for name, x in stored.items()}

    def _design_first(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = [name for cell in self.manifest["design"]["cells"] for name in cell]
        return frame.reindex(columns=list(dict.fromkeys([*names, *frame.columns])))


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


def _summarise(values: _folder.Chunk, truth: float) -> dict[str, float]:
    """Monte Carlo errors follow Morris, White and Crowther (2019)."""
    estimates = pd.Series(values["estimate"]).loc[np.isfinite]
    errors, count = estimates - truth, len(estimates)
    has_interval = ~np.isnan(values["lower"]) & ~np.isnan(values["upper"])
    above = pd.Series(values["lower"][has_interval] > truth, dtype=float)
    below = pd.Series(values["upper"][has_interval] < truth, dtype=float)
    sd, rmse = errors.std(), math.sqrt((errors**2).mean())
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
        "sd_mcse": ((errors - errors.mean()) ** 2).sem() / (2 * sd) if sd else 0.0,
        "rmse_mcse": (errors**2).sem() / (2 * rmse) if rmse else 0.0,
        "median_mcse": (estimates.quantile(0.5 + margin) - estimates.quantile(0.5 - margin)) / 2,
        "lower_above_truth_mcse": above.sem(),
        "upper_below_truth_mcse": below.sem(),
        "replicates": len(values["status"]),
        "failed": len(values["status"]) - count,
        "intervals": len(above),
    } | {f"status_{status.word}": statuses[status] for status in Status}
