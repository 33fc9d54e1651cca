"""Nonparametric mixtures of zero-truncated Poisson or negative binomial counts. All need float64.

A mixture is fitted to f_1, …, f_cutoff by penalized maximum likelihood. With θ its odds of
missing a species, the estimate is S + S_r θ, where S_r species were seen at most cutoff times.

The solver (``_solver``) works in rounds. It finds the best weights on a grid of means, a convex
problem (``_weights``); gathers each peak into one atom; and frees the atoms from the grid by
Newton's method. If some mean on a finer grid still offers a gain, the next round includes it. That
largest gain is the certificate (``_problem``).
"""

from jaxrich.estimators.mixture._estimators import (
    SHAPES,
    MixtureFit,
    bootstrap,
    cross_validate,
    pcg,
    pnpmle,
    unpmle,
)

__all__ = ["SHAPES", "MixtureFit", "bootstrap", "cross_validate", "pcg", "pnpmle", "unpmle"]
