"""Studies that the papers call for, and did not run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.shapes import RandomKey
from jaxrich.estimators import penalized
from jaxrich.simulation import simulate
from jaxrich.simulation.studies._design import Study, grid

#: Paynter and Willis's five pairs of α and δ.
ETAS = ((0.1, 0.1), (0.01, 1e-5), (0.01, 1e-3), (0.1, 1e-3), (0.1, 1e-5))
#: Zero, and then steps of about √2.
LAMBDAS = (0, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 22, 32, 45, 64, 90, 128, 180, 256, 360, 512)
#: The authors search no further than this multiple of the observed richness.
_AUTHORS_CAP = 20
#: Our tunings are cut here, so that one endless estimate does not decide an RMSE.
_CAP = 20_000


def _gamma_poisson(samples: list[int], methods: Any, replicates: int, **options: Any) -> Study:
    cells = [x for a, d in ETAS for x in grid(alpha=a, delta=d, richness=1000, samples=samples)]
    return Study(
        simulate.gamma_poisson,
        cells,
        methods,
        replicates=replicates,
        options={"width": 1152} | options,
        traced=("richness", "alpha", "delta"),
        batch=10,
    )


def one_standard_error() -> Study:
    """Our rule for λ beside Methods 0 to 4, all on the default grid of λ."""
    methods = {name: partial(tuned_and_cut, method=name) for name in penalized.TUNINGS}
    return _gamma_poisson([6, 14], methods, 200)


def tuned_and_cut(key: RandomKey, data: Frequencies, *, method: str) -> penalized.Tuning:
    """As a user would tune it, but with the estimate cut afterwards."""
    tuned = penalized.tune(key, data, method=method)
    return tuned._replace(estimate=jnp.minimum(tuned.estimate, _CAP))


def one_standard_error_coverage() -> Study:
    """Its bootstrap interval, beside that of Method 3 and the profile likelihood's."""
    methods: dict[str, Any] = {"gamma_poisson": "gamma_poisson"}
    for name in ("goodness_of_fit", "one_standard_error"):
        methods[name] = partial(penalized.bootstrap, method=name)
    return _gamma_poisson([6], methods, 100, draws=100)


def best_lambda() -> Study:
    """How the best λ grows with the replicates (Paynter and Willis, section 8.2)."""
    study = _gamma_poisson([3, 6, 12, 24, 48], {"lam": over_lambdas}, 1000)
    return replace(study, truth={"lam": "richness"})


def over_lambdas(data: Frequencies) -> dict[str, Array]:
    """The estimate at each of ``LAMBDAS``, under its value as a name."""
    fit = partial(penalized.fit, data, max_richness=_AUTHORS_CAP * data.observed.max())
    estimates = jax.vmap(fit)(np.array(LAMBDAS)).estimate
    return {f"{lam:g}": estimates[index] for index, lam in enumerate(LAMBDAS)}


def bpm_growth() -> Study:
    """Bias and coverage as N grows (Alunni Fegatelli and Tardella, section 5)."""
    from jaxrich.estimators import bpm  # NumPyro loads only for this study

    return Study(
        simulate.bpm_setting,
        grid(setting=[2, 7, 11], richness=[300, 1000, 10_000, 100_000]),
        {"bpm": partial(bpm.sample, draws=1000)},
        replicates=50,
        options={"width": 1024},
        traced=("richness", "setting"),
        batch=10,
    )


STUDIES: dict[str, Callable[[], Study]] = {
    "penalized-one-se": one_standard_error,
    "penalized-one-se-coverage": one_standard_error_coverage,
    "penalized-best-lambda": best_lambda,
    "bpm-growth": bpm_growth,
}
