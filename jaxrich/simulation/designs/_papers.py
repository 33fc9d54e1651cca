"""The papers' own studies."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
from jax import Array

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators import penalized
from jaxrich.simulation import simulate
from jaxrich.simulation.designs import _sequels
from jaxrich.simulation.studies._design import Study, grid

PAPERS = (
    "convex-comparison",
    "convex-robustness",
    "convex-full",
    "convex-large",
    "penalized-lambda",
    "penalized-tuning",
    "penalized-wide",
    "penalized-misspecified",
    "bpm",
    "penalized-one-se",
    "penalized-one-se-coverage",
    "penalized-best-lambda",
    "bpm-growth",
)


def paper(name: str) -> Study:
    """One of ``PAPERS``: a published study at its published size, or one that carries it on.

    Example:
        >>> print(len(jr.study.paper("convex-full").cells))
        54
    """
    if name not in PAPERS:
        raise InputError(f"There is no study {name!r}; {suggest(name, PAPERS)}")
    family, _, part = name.partition("-")
    if name in _sequels.STUDIES:
        return replace(_sequels.STUDIES[name](), name=name)
    if family == "bpm":
        return replace(_bpm(), name=name)
    return replace(_convex(part) if family == "convex" else _penalized(part), name=name)


def _convex(part: str) -> Study:
    methods = ["convex_empirical", "convex_plugin"]
    if part == "full":
        sizes = [50, 100, 200, 400, 800, 1500, 3000, 5000, 10000]
        cells = grid(richness=sizes, nu=[1.01, 1.05, 1.1, 1.3, 1.5, 1.75])
        methods += ["convex_bootstrap"]
    elif part == "large":
        cells = grid(richness=[100_000, 500_000], nu=1.1)  # the paper's p0 of 0.218
    else:
        cells = grid(richness=[100, 5000], nu=[1.01, 1.75])
        methods += ["chao_bunge", "chao1", "ace1", "lanumteang_bohning"]
    generate = simulate.nonconvex if part == "robustness" else simulate.convex
    # The paper reports Chao and Bunge's formula as it stands, negative values and all.
    options = {"keep_cutoff": True} if "chao_bunge" in methods else {}
    return Study(generate, cells, methods, options=options, traced=("richness", "nu"))


def _penalized(part: str) -> Study:
    few, many = [6, 10, 14], [6, 10, 14, 30, 50]

    def cross(etas: list[tuple[float, float]], **columns: Any) -> list[dict[str, Any]]:
        return [cell for a, d in etas for cell in grid(alpha=a, delta=d, **columns)]

    def tuned(names: tuple[str, ...], lambdas: range) -> dict[str, Any]:
        options: dict[str, Any] = dict(lambdas=tuple(lambdas), paper_grid=True)
        return {name: partial(penalized.tune, method=name, **options) for name in names}

    generate: Any = simulate.gamma_poisson
    methods = tuned(("unpenalized", "goodness_of_fit"), range(0, 141, 10))
    if part == "lambda":
        etas = [(0.1, 0.1), (0.01, 1e-5), (0.1, 1e-3), (0.1, 1e-5)]
        cells = cross(etas, richness=1000, samples=few, lam=range(0, 121, 5))
        methods = {"fixed_lambda": fixed_lambda}
    elif part == "tuning":
        cells = cross([(0.1, 0.1), (0.01, 1e-5)], richness=1000, samples=few)
        methods = tuned(penalized.METHODS, range(0, 61, 5))
    elif part == "wide":
        etas = [(0.1, 1e-3), (0.01, 1e-3), (0.1, 1e-5)]
        cells = cross(etas, richness=[500, 1000, 2000], samples=many)
    else:
        generate = misspecified
        inflated = cross([(0.1, 1e-3), (0.1, 1e-5)], richness=1000, samples=many, p=[0.1, 0.2, 0.3])
        series = grid(richness=[1000, 2000], samples=[6, 14, 30], p=[0.99, 0.9937, 0.995])
        cells = [{"model": "zero_inflated"} | cell for cell in inflated]
        cells += [{"model": "logarithmic"} | cell for cell in series]
    width = {"wide": 2304, "tuning": 384}.get(part, 1152)
    traced = tuple(
        x for x in ("richness", "alpha", "delta", "lam", "p") if any(x in c for c in cells)
    )
    return Study(
        generate, cells, methods, replicates=100, options={"width": width}, traced=traced, batch=10
    )


def _bpm() -> Study:
    from jaxrich.estimators import bpm  # NumPyro loads only for this study

    sample = partial(bpm.sample, draws=1000)  # bound, as the option is the bootstrap's
    methods = {"bpm": sample, "bpm_jeffreys": partial(sample, prior="jeffreys"), "pcg": "pcg"}
    return Study(
        simulate.bpm_setting,
        grid(richness=1000, setting=range(1, 13)),
        methods,  # type: ignore[arg-type]
        replicates=100,
        options={"width": 192, "cutoff": 10, "draws": 100},
        traced=("richness", "setting"),
        batch=10,
    )


def fixed_lambda(data: Frequencies, *, lam: Array) -> penalized.PenalizedFit:
    """The estimate at one λ, on the authors' grid of C."""
    return penalized.fit(data, lam, grid=penalized.paper_grid(data))


def misspecified(
    key: jax.Array,
    model: str,
    richness: Array,
    p: Array,
    samples: int,
    width: int,
    alpha: Any = None,
    delta: Any = None,
    sampler: str = "exact",
) -> Frequencies:
    """The two models of Paynter and Willis's section 6.3."""
    options: dict[str, Any] = dict(samples=samples, width=width, sampler=sampler)
    if model == "logarithmic":
        return simulate.logarithmic(key, richness, p, **options)
    return simulate.zero_inflated(key, richness, alpha, delta, p, **options)
