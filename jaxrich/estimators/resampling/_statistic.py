"""A user's statistic of some samples, as numbers in one row."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.estimate import Estimate
from jaxrich.core.running.mapping import mapped
from jaxrich.core.running.staging import Staged, stage_with_slopes
from jaxrich.core.status import InputError
from jaxrich.core.tracing import our_results
from jaxrich.estimators.resampling._draws import Outcome
from jaxrich.estimators.resampling._members import Members, Moments, Units


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Statistic:
    """A function of members, traced for each of the shapes in which it will meet them."""

    traces: list[Staged]
    shapes: tuple[Any, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, function: Callable[..., Any], variants: Sequence[Members]) -> "Statistic":
        """``function`` takes the members' data, and gives a pytree of ``Outcome``."""
        distinct = {_shapes(members): members for members in variants}
        traces = [
            stage_with_slopes(function, *(x.data for x in members)) for members in distinct.values()
        ]
        return cls(traces, tuple(distinct))

    def outcomes(self, members: Members) -> Any:
        """As the function gives them."""
        return self.traces[self.shapes.index(_shapes(members))](*(x.data for x in members))

    def row(self, members: Members, layout: "Layout") -> Array:
        """Every number, as a draw: NaN if it failed, and inf if it is unbounded."""
        return layout.flat([x.value for x in leaves(self.outcomes(members))])

    def jackknife(self, members: Members, layout: "Layout", batch_size: int) -> Moments:
        """From each member without each of its cases in turn, while the others stay whole."""
        estimate = self.row(members, layout)

        def each_case(index: int, changed: Callable[[Array], Any]) -> Array:
            def row(case: Array) -> Array:
                return self.row((*members[:index], changed(case), *members[index + 1 :]), layout)

            values = mapped(row, jnp.arange(members[index].cases), cpu_group=batch_size)
            # A case without which there is no number counts as one that does not matter.
            return jnp.where(jnp.isfinite(values), values, estimate[None])

        parts = []
        for index, member in enumerate(members):
            values = [each_case(index, member.without)]
            if isinstance(member, Units) and member.may_have_strata:
                values.append(each_case(index, member.swapping))
            parts.append(member.moments(estimate, *values))
        return jax.tree.map(lambda *x: sum(x), *parts)


class Layout(NamedTuple):
    """How a statistic's numbers lie in its result."""

    structure: Any
    shapes: list[tuple[int, ...]]
    dtype: Any

    @classmethod
    def of(cls, outcomes: Any, dtype: Any) -> "Layout":
        found, structure = jax.tree.flatten(outcomes, _is_outcome)
        if not found:
            raise InputError("The statistic gives no number.")
        return cls(structure, [x.estimate.shape for x in found], dtype)

    def flat(self, parts: Sequence[Array]) -> Array:
        """Arrays of those shapes as one row."""
        if [x.shape for x in parts] != self.shapes:
            raise InputError("The statistic's shape must not depend on the size of its data.")
        return jnp.concatenate([x.ravel() for x in parts], dtype=self.dtype)

    def restored(self, rows: Array) -> Any:
        """The inverse, along the last axis."""
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])
        parts = zip(jnp.split(rows, ends[:-1], axis=-1), self.shapes, strict=True)
        shaped = (x.reshape((*rows.shape[:-1], *shape)) for x, shape in parts)
        return jax.tree.unflatten(self.structure, shaped)


def leaves(outcomes: Any) -> list[Outcome]:
    """Each ``Outcome`` in a pytree of them."""
    return jax.tree.leaves(outcomes, _is_outcome)


def as_outcomes(function: Callable[..., Any], *data: Any) -> Any:
    """Its pytree of numbers and results, with an ``Outcome`` for each.

    A number that is just the estimate of one of our results keeps what that knew of its floor.
    """
    with our_results() as ours:
        result = function(*data)
    sources = {id(x.estimate): x for x in ours if isinstance(x, Estimate)}

    def outcome(part: Any) -> Outcome:
        own = Outcome.of(part)
        source = sources.get(id(part))
        if source is None:
            return own
        return own._replace(observed=source.observed, lower=source.lower)

    return jax.tree.map(outcome, result, is_leaf=lambda x: hasattr(x, "estimate"))


def leaving_out(members: Members, index: int, case: Any) -> Members:
    """The members, one of them without one of its cases."""
    return (*members[:index], members[index].without(case), *members[index + 1 :])


def left_out_shapes(members: Members) -> list[Members]:
    """What the jackknife of these will look like."""
    return [
        jax.eval_shape(lambda x, i=index: leaving_out(x, i, 0), members)
        for index in range(len(members))
    ]


def spread_out(function: Callable[..., Any], data: Any) -> tuple[Callable[..., Any], list[Any]]:
    """The samples in a list, and the statistic as a function of them in that order.

    A dict is passed as keywords if the statistic takes those, and otherwise whole.
    """
    if not isinstance(data, Mapping):
        return function, list(data) if isinstance(data, tuple | list) else [data]
    try:
        inspect.signature(function).bind(**data)
    except (TypeError, ValueError):
        return lambda *x: function(dict(zip(data, x, strict=True))), list(data.values())
    return lambda *x: function(**dict(zip(data, x, strict=True))), list(data.values())


def _shapes(members: Members) -> tuple[Any, ...]:
    return tuple(leaf.shape for x in members for leaf in jax.tree.leaves(x.data))


def _is_outcome(value: Any) -> bool:
    return isinstance(value, Outcome)
