"""Closed-form estimators for abundance data.

f_k species were seen k times, S in all, among n individuals. Unless a docstring says otherwise,
errors come from the delta method and intervals are log-normal in the unseen part. In float32 the
results are within 1e-4 of float64, relatively, away from a formula's poles.
"""

from math import comb

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrich.core import solve
from jaxrich.core.estimate import Estimate, flag, is_void, normal_interval, normal_quantile, report
from jaxrich.core.frequencies import Frequencies, rare, screen
from jaxrich.core.numerics import divide, log, sqrt
from jaxrich.core.shapes import ScalarLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators import _formulas as formulas
from jaxrich.estimators._checks import gamma_poisson, is_biased
from jaxrich.estimators._formulas import closed_form

__all__ = [
    "ace",
    "ace1",
    "chao1",
    "chao1_bc",
    "chao_bunge",
    "ichao1",
    "jackknife",
    "jackknife1",
    "jackknife2",
    "lanumteang_bohning",
    "ratio_regression",
]


@compiled("size_correction", "level")
def chao1(data: Frequencies, *, size_correction: bool = False, level: float = 0.95) -> Estimate:
    """Chao's (1984) lower bound, S + f1²/(2 f2), or S + f1(f1 − 1)/2 when f2 = 0.

    ``size_correction`` multiplies the unseen part by (n − 1)/n, as iNEXT and SpadeR do.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.chao1(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        195.0 [166.3, 250.1]
    """
    data, status = screen(data)
    factor = _factor(data, size_correction)

    def unseen(f: Frequencies) -> Array:
        return factor * formulas.chao(f.count(1), f.count(2))

    return closed_form(unseen, data, status, level, data.count(2) == 0)


@compiled("size_correction", "level")
def chao1_bc(data: Frequencies, *, size_correction: bool = False, level: float = 0.95) -> Estimate:
    """Bias-corrected Chao1, S + f1(f1 − 1)/(2(f2 + 1)): the Chao1 of mothur, QIIME 2 and vegan.

    With ``size_correction`` the variance too is SpadeR's, which takes the frequencies as
    independent.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.chao1_bc(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        192.1 [164.8, 244.4]
    """
    data, status = screen(data)
    factor = _factor(data, size_correction)

    def unseen(f: Frequencies) -> Array:
        return factor * formulas.chao_corrected(f.count(1), f.count(2))

    return closed_form(unseen, data, status, level, poisson=size_correction)


@compiled("size_correction", "level")
def ichao1(data: Frequencies, *, size_correction: bool = False, level: float = 0.95) -> Estimate:
    """Chao1 + f3/(4 f4) · max(f1 − f2 f3/(2 f4), 0), with f4 = 0 taken as 1 (Chiu et al. 2014).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.ichao1(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        209.5 [175.0, 273.8]
    """
    data, status = screen(data)
    factor = _factor(data, size_correction)

    def unseen(f: Frequencies) -> Array:
        return factor * formulas.chao(f.count(1), f.count(2)) + formulas.improvement(f)

    return closed_form(unseen, data, status, level, (data.count(2) == 0) | (data.count(4) == 0))


@compiled("level")
def ace(data: Frequencies, *, cutoff: ScalarLike = 10, level: float = 0.95) -> Estimate:
    """The abundance-based coverage estimator (Chao and Lee 1992).

    Among the S_r species seen at most ``cutoff`` times, with coverage C = 1 − f1/n_r and squared
    coefficient of variation γ², it is S_r/C + γ² f1/C. The other species are added back.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.ace(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        189.5 [166.5, 229.5]
    """
    return _ace(data, cutoff, level, inflate=False)


@compiled("level")
def ace1(data: Frequencies, *, cutoff: ScalarLike = 10, level: float = 0.95) -> Estimate:
    """:func:`ace` with γ² raised for very uneven communities (Chao and Lee 1992).

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.ace1(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        202.2 [171.3, 259.3]
    """
    return _ace(data, cutoff, level, inflate=True)


@compiled("size_correction", "level")
def jackknife1(
    data: Frequencies, *, size_correction: bool = False, level: float = 0.95
) -> Estimate:
    """The first-order jackknife, S + f1. ``size_correction`` keeps the factors in n.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Burnham and Overton (1979).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.jackknife1(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        195.0 [177.1, 220.6]
    """
    return _fixed_jackknife(data, 1, size_correction, level)


@compiled("size_correction", "level")
def jackknife2(
    data: Frequencies, *, size_correction: bool = False, level: float = 0.95
) -> Estimate:
    """The second-order jackknife, S + 2 f1 − f2. ``size_correction`` keeps the factors in n.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar. Source:
    Burnham and Overton (1979).

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.jackknife2(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        225.0 [194.8, 270.4]
    """
    return _fixed_jackknife(data, 2, size_correction, level)


@compiled("order", "max_order", "level")
def jackknife(
    data: Frequencies, *, order: int | None = None, max_order: int = 5, level: float = 0.95
) -> Estimate:
    """The jackknife of order m, S + Σ_{k≤m} (−1)^(k+1) C(m, k) f_k (Burnham and Overton 1979).

    With no ``order``, m is the first whose successor does not differ from it at the 5% level,
    and at most ``max_order``. The standard error takes m as given. The interval does not: another
    sample might have chosen an order next to m, so it spans their intervals too.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.jackknife(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        225.0 [177.1, 321.2]
    """
    top = max_order if order is None else order
    require_at_least(1, order=top)
    data, status = screen(data)
    orders = range(1, top + 1)
    rows = [[(-1) ** (k + 1) * comb(m, k) for k in orders] for m in orders]
    weights = jnp.asarray(np.array(rows, float), data.species.dtype)

    def of_order(row: Array) -> Estimate:
        return closed_form(lambda f: jnp.sum(row * f.to_dense(top)), data, status, level)

    if order:
        return of_order(weights[-1])
    chosen = _first_adequate_order(data, weights)
    near = jax.vmap(of_order)(weights[jnp.clip(chosen + np.array([0, -1, 1]), 0, top - 1)])
    result = Estimate._make(field[0] for field in near)
    return result._replace(
        lower=jnp.minimum(result.lower, jnp.nanmin(near.lower)),
        upper=jnp.maximum(result.upper, jnp.nanmax(near.upper)),
    )


@compiled("level")
def chao_bunge(data: Frequencies, *, cutoff: ScalarLike = 10, level: float = 0.95) -> Estimate:
    """Chao and Bunge's (2002) gamma-Poisson estimator, (S_r − f1)/(1 − f1 Σ k² f_k / n_r²).

    Species above ``cutoff`` are added back. It can be negative: that is ``BELOW_OBSERVED``.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.chao_bunge(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        218.5 [172.9, 318.8]
    """
    data, status = screen(data)

    def repeated_share(f: Frequencies) -> Array:
        group = rare(f, cutoff)
        return 1 - divide(f.count(1) * jnp.sum(f.abundance**2 * group.species), group.total**2)

    def unseen(f: Frequencies) -> Array:
        seen = rare(f, cutoff).observed
        return divide(seen - f.count(1), repeated_share(f)) - seen

    status = flag(status, (repeated_share(data) == 0, Status.UNDEFINED))
    model = gamma_poisson(data, cutoff)
    result = closed_form(unseen, data, status, level, misfit=model.is_rejected)
    # The cutoff makes the formula too low where the tail is long.
    is_off = is_biased(unseen, model, result.se)
    return result._replace(status=flag(result.status, (is_off, Status.NARROW_INTERVAL)))


def chao_bunge_lowered(
    data: Frequencies, *, cutoff: ScalarLike = 10, keep_cutoff: bool = False, level: float = 0.95
) -> tuple[Estimate, dict[str, Array]]:
    """:func:`chao_bunge` at the largest cutoff that gives a valid estimate, if any does."""
    asked, fixed = jnp.asarray(cutoff).astype(int), lax.stop_gradient(screen(data)[0])

    def invalid(cutoff: Array) -> Array:
        status = chao_bunge(fixed, cutoff=cutoff).status
        return (status == Status.BELOW_OBSERVED) | (status == Status.UNDEFINED)

    def lower(cutoff: Array) -> Array:
        # Only a cutoff below an observed count changes the estimate.
        top = jnp.max(jnp.where(rare(fixed, cutoff).species > 0, fixed.abundance, 0))
        return jnp.maximum(top - 1, 2).astype(int)

    chosen = asked
    if not keep_cutoff:
        # A cutoff of 1 stands for none.
        lowest = solve.repeat(
            lambda x: jnp.where(x > 2, lower(x), 1), asked, lambda x: (x > 1) & invalid(x)
        )
        chosen = jnp.where(lowest > 1, lowest, asked)
    result = chao_bunge(data, cutoff=chosen, level=level)
    lowered = (chosen < asked) & ~is_void(result.status) & (result.status != Status.POOR_FIT)
    status = jnp.where(lowered, Status.CUTOFF_LOWERED.value, result.status)
    return result._replace(status=status), {"cutoff": chosen}


@compiled("level")
def lanumteang_bohning(data: Frequencies, *, level: float = 0.95) -> Estimate:
    """S + 3 f1³ f3/(4 f2³), with Lanumteang and Böhning's (2011) variance and normal interval.

    With f3 = 0 the formula says nothing, and the result is ``UNDEFINED`` as for f2 = 0.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.lanumteang_bohning(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        243.0 [135.0, 393.2]
    """
    data, status = screen(data)
    observed, (f1, f2, f3) = data.observed, data.to_dense(3)
    ratio = divide(f1, f2)
    unseen = 0.75 * ratio**3 * f3
    variance = (9 / 4) ** 2 * ratio**5 * divide(f3**2, f2) * (ratio + 1)
    variance += (3 / 4) ** 2 * ratio**6 * f3 * (1 - divide(f3, observed))
    se = sqrt(variance + divide(observed * unseen, observed + unseen))
    status = flag(status, (f1 == 0, Status.NO_SINGLETONS), (f2 * f3 == 0, Status.UNDEFINED))
    status = flag(status, (gamma_poisson(data, 5).is_rejected, Status.POOR_FIT))
    estimate = observed + unseen
    return report(observed, estimate, se, normal_interval(estimate, se, level), status)


@compiled("cutoff", "level")
def ratio_regression(data: Frequencies, *, cutoff: int = 10, level: float = 0.95) -> Estimate:
    """Rocchetti, Bunge and Böhning's (2011) regression on frequency ratios.

    log((k + 1) f_{k+1}/f_k) is regressed on k, for f_1 to f_cutoff, with weights
    1/(1/f_k + 1/f_{k+1}); then f_0 = f_1 exp(−intercept). It needs two ratios without a zero.

    The line is too low where the tail is long. So the upper limit of the unseen part grows by the
    factor that it misses on the negative binomial that fits best.

    ``data`` is one data set, of shape (width,), and each field of the result is a scalar.

    Example:
        >>> data = jr.Frequencies.from_dense([60, 30, 18, 11, 8, 5, 3])
        >>> result = jr.abundance.ratio_regression(data)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        211.6 [176.3, 665.4]
    """
    require_at_least(3, cutoff=cutoff)
    data, status = screen(data)
    k = jnp.arange(1, cutoff, dtype=data.species.dtype)
    present = data.to_dense(cutoff) > 0
    usable = present[1:] & present[:-1]

    def unseen(frequencies: Frequencies) -> Array:
        f = frequencies.to_dense(cutoff)
        weight = jnp.where(usable, divide(f[1:] * f[:-1], f[1:] + f[:-1]), 0)
        weight = divide(weight, weight.sum())
        ratio = log((k + 1) * f[1:]) - log(f[:-1])
        centre = jnp.sum(weight * k)
        slope = divide(jnp.sum(weight * (k - centre) * ratio), jnp.sum(weight * (k - centre) ** 2))
        return f[0] * jnp.exp(jnp.where(usable.sum() < 2, 0, slope * centre - weight @ ratio))

    status = flag(status, (present[0] & (usable.sum() < 2), Status.UNDEFINED))
    model = gamma_poisson(data, cutoff)
    result = closed_form(unseen, data, status, level, misfit=model.is_rejected)
    shortfall = jnp.nan_to_num(divide(model.expected[0], model.unseen_by(unseen)), posinf=0)
    room = (result.upper - result.observed) * jnp.maximum(shortfall - 1, 0)
    return result._replace(upper=result.upper + room)


def _factor(data: Frequencies, size_correction: bool) -> Array | int:
    return formulas.size_factor(data.total) if size_correction else 1


def _ace(data: Frequencies, cutoff: ScalarLike, level: float, *, inflate: bool) -> Estimate:
    data, status = screen(data)

    def unseen(f: Frequencies) -> Array:
        group = rare(f, cutoff)
        return formulas.coverage_based(group, 1 - divide(f.count(1), group.total), inflate=inflate)

    status = flag(
        status,
        (jnp.less(cutoff, 1), Status.INVALID),
        (formulas.only_singletons(data, cutoff), Status.ZERO_COVERAGE),
    )
    return closed_form(unseen, data, status, level)


def _fixed_jackknife(
    data: Frequencies, order: int, size_correction: bool, level: float
) -> Estimate:
    data, status = screen(data)
    size = data.total if size_correction else None
    if size is not None:
        status = flag(status, (size < order, Status.TOO_FEW_UNITS))
    return closed_form(lambda f: formulas.jackknife_unseen(f, order, size), data, status, level)


def _first_adequate_order(data: Frequencies, weights: Array) -> Array:
    f, observed, steps = data.to_dense(len(weights)), data.observed, jnp.diff(weights, axis=0)
    difference = steps @ f
    variance = divide(observed * (steps**2 @ f) - difference**2, observed - 1)
    adequate = difference**2 <= normal_quantile(0.95) ** 2 * variance
    return jnp.argmax(jnp.append(adequate, True))
