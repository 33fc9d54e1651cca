"""Estimators for incidence data (Chao and Colwell 2017).

Q_k species were found in exactly k of T sampling ``units``. Errors come from the delta method and
intervals are log-normal (Eq. 3c). One unit is ``TOO_FEW_UNITS``, and an incidence above T is
``INVALID``. In float32 the results are within 1e-4 of float64, relatively.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxrich.core.display import brief
from jaxrich.core.estimate import Estimate, blank_fields, flag, log_interval, report
from jaxrich.core.frequencies import Frequencies, rare
from jaxrich.core.numerics import divide, sqrt
from jaxrich.core.shapes import Codes, ScalarLike, Values, ValuesLike
from jaxrich.core.status import Status
from jaxrich.core.tracing import compiled, require_at_least
from jaxrich.estimators import _formulas as formulas
from jaxrich.estimators._formulas import closed_form, screen_incidence, size_factor

__all__ = [
    "Detection",
    "chao2",
    "chao2_bc",
    "chao2_without_replacement",
    "good_turing",
    "ice",
    "ice1",
    "ichao2",
    "jackknife1",
    "jackknife2",
    "lower_bound",
]


@brief
class Detection(NamedTuple):
    """How easily a class of species is detected.

    Attributes:
        probability: The mean chance that one sampling unit detects such a species.
        status: A code of ``jr.Status``, which is 0 if nothing is amiss.
    """

    probability: Values
    status: Codes


@compiled("level")
def chao2(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """S + (T − 1)/T · Q1²/(2 Q2), or with Q1(Q1 − 1)/2 when Q2 = 0 (Eq. 2b).

    The delta method gives exactly the variances of Eqs. 3a and 3b.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.chao2(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        31.3 [24.1, 63.8]
    """
    data, units, status = screen_incidence(data, units)

    def unseen(q: Frequencies) -> Array:
        return size_factor(units) * formulas.chao(q.count(1), q.count(2))

    return closed_form(unseen, data, status, level, data.count(2) == 0)


@compiled("level")
def chao2_bc(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """Bias-corrected Chao2, S + (T − 1)/T · Q1(Q1 − 1)/(2(Q2 + 1)), with its customary variance.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.chao2_bc(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        28.6 [23.5, 51.9]
    """
    data, units, status = screen_incidence(data, units)

    def unseen(q: Frequencies) -> Array:
        return size_factor(units) * formulas.chao_corrected(q.count(1), q.count(2))

    return closed_form(unseen, data, status, level, poisson=True)


@compiled("level")
def ichao2(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """Chao2 improved with Q3 and Q4 (Eq. 6d); Q4 = 0 is taken as 1.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.ichao2(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        33.1 [24.7, 68.3]
    """
    data, units, status = screen_incidence(data, units)
    spare = jnp.maximum(units - 3, 0)

    def unseen(q: Frequencies) -> Array:
        bound = size_factor(units) * formulas.chao(q.count(1), q.count(2))
        return bound + formulas.improvement(q, spare / units, divide(spare, units - 1))

    return closed_form(unseen, data, status, level, (data.count(2) == 0) | (data.count(4) == 0))


@compiled("level")
def ice(
    data: Frequencies, *, units: ScalarLike, cutoff: ScalarLike = 10, level: float = 0.95
) -> Estimate:
    """The incidence-based coverage estimator: ACE with the coverage of Eq. 7d, as in SpadeR.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.ice(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        30.3 [24.3, 51.3]
    """
    return _ice(data, units, cutoff, level, inflate=False)


@compiled("level")
def ice1(
    data: Frequencies, *, units: ScalarLike, cutoff: ScalarLike = 10, level: float = 0.95
) -> Estimate:
    """:func:`ice` with the variation raised for very uneven communities.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.ice1(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        32.9 [24.7, 65.4]
    """
    return _ice(data, units, cutoff, level, inflate=True)


@compiled("level")
def jackknife1(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """S + (T − 1)/T · Q1.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.jackknife1(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        30.2 [25.4, 42.2]
    """
    data, units, status = screen_incidence(data, units)
    return closed_form(lambda q: formulas.jackknife_unseen(q, 1, units), data, status, level)


@compiled("level")
def jackknife2(data: Frequencies, *, units: ScalarLike, level: float = 0.95) -> Estimate:
    """S + (2T − 3)/T · Q1 − (T − 2)²/(T(T − 1)) · Q2.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.jackknife2(data, units=12)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        34.7 [26.9, 54.8]
    """
    data, units, status = screen_incidence(data, units)
    return closed_form(lambda q: formulas.jackknife_unseen(q, 2, units), data, status, level)


@compiled("orders", "level")
def lower_bound(
    data: Frequencies, *, units: ScalarLike, orders: tuple[int, int] = (1, 1), level: float = 0.95
) -> Estimate:
    """S + C(T, r + v) Q_r Q_v/(C(T, r) C(T, v) Q_{r+v}) for ``orders`` (r, v) (Eq. 6e).

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.lower_bound(data, units=12, orders=(1, 2))
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        25.3 [22.7, 39.0]
    """
    r, v = orders
    require_at_least(1, r=r, v=v)
    data, units, status = screen_incidence(data, units, minimum=r + v)
    factor = jnp.ones_like(units)
    for i in range(v):
        factor *= divide((units - r - i) * (i + 1), (units - i) * (r + i + 1))

    def unseen(q: Frequencies) -> Array:
        return factor * divide(q.count(r) * q.count(v), q.count(r + v))

    return closed_form(
        unseen, data, flag(status, (data.count(r + v) == 0, Status.UNDEFINED)), level
    )


@compiled("level")
def chao2_without_replacement(
    data: Frequencies, *, units: ScalarLike, total_units: ScalarLike, level: float = 0.95
) -> Estimate:
    """Chao2 when the T units were taken from ``total_units`` without replacement (Eq. 9c).

    It is S + Q1²/(2w Q2 + r Q1), with w = T/(T − 1) and r = q/(1 − q) for the fraction q sampled.

    ``data`` is one data set, of shape (width,); ``units`` and each field of the result are scalars.
    Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> result = jr.incidence.chao2_without_replacement(data, units=12, total_units=40)
        >>> print(f"{result.estimate:.1f} [{result.lower:.1f}, {result.upper:.1f}]")
        28.4 [23.7, 46.5]
    """
    data, units, status = screen_incidence(data, units)
    total = jnp.asarray(total_units, units.dtype)
    status = flag(status, (~(total >= units), Status.INVALID))
    fraction = divide(units, jnp.where(total >= units, total, units))
    observed, (q1, q2), w = data.observed, data.to_dense(2), divide(units, units - 1)
    unseen = divide((1 - fraction) * q1**2, (1 - fraction) * 2 * w * q2 + fraction * q1)
    ratio = divide(unseen, q1)
    variance = unseen + divide((2 * w * q2 * ratio**2 + q1 * ratio) ** 2, q1)
    se = sqrt(variance + 4 * w**2 * q2 * ratio**4)
    status = flag(status, ((q1 == 0) & (fraction < 1), Status.NO_SINGLETONS))
    limits = log_interval(observed, observed + unseen, se, level)
    return report(observed, observed + unseen, se, limits, status)


@compiled()
def good_turing(data: Frequencies, incidence: ValuesLike, *, units: ScalarLike) -> Detection:
    """φ_r = (r + 1) Q_{r+1}/((T − r) Q_r + (r + 1) Q_{r+1}) for species found in r units (Eq. 5d).

    For r = 0, Q_0 is Chao2's unseen part.

    The result has the shape of ``incidence``. Source: Chao and Colwell (2017).

    Example:
        >>> data = jr.Frequencies.from_dense([9, 4, 3, 2, 2, 1, 1])  # Q_1, Q_2, …
        >>> print(np.round(jr.incidence.good_turing(data, np.arange(3), units=12).probability, 3))
        [0.075 0.075 0.184]
    """
    data, units, status = screen_incidence(data, units)
    r = jnp.asarray(incidence, units.dtype)
    unseen = size_factor(units) * formulas.chao(data.count(1), data.count(2))
    count = jnp.vectorize(data.count)
    here, above = jnp.where(r == 0, unseen, count(r)), (r + 1) * count(r + 1)
    status = flag(status, ((r < 0) | (r > units), Status.INVALID))
    status = flag(status, ((here == 0) | (r == units), Status.UNDEFINED))
    return blank_fields(Detection(divide(above, (units - r) * here + above), status))


def _ice(
    data: Frequencies, units: ScalarLike, cutoff: ScalarLike, level: float, *, inflate: bool
) -> Estimate:
    data, size, status = screen_incidence(data, units)

    def unseen(q: Frequencies) -> Array:
        group, uniques = rare(q, cutoff), q.count(1)
        missed = formulas.miss_chance(size, uniques, q.count(2))
        coverage = 1 - divide(uniques, group.total) * missed
        return formulas.coverage_based(
            group, coverage, factor=divide(size, size - 1), inflate=inflate
        )

    status = flag(status, (jnp.less(cutoff, 1), Status.INVALID))
    return closed_form(unseen, data, status, level, data.count(2) == 0)
