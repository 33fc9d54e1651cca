"""A caller's function as it stands now.

``jit`` knows a function by its identity, so it goes on using whatever the function read when it was
first traced. Here a function is traced on every call and known by what it computes. One that has
changed is a new program, and one that has not finds its old compilation. The arrays and numbers
that it reads are arguments of that program, so new values of them are no change.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var, jaxpr_as_fun

#: How many of users' compiled functions to keep. Each holds hundreds of memory maps, of which
#: Linux allows a process 65,530.
KEPT_PROGRAMS = 32


@dataclass(frozen=True)
class Computation:
    """A trace without the arrays that it reads. Two are equal if they compute the same."""

    outline: Hashable
    results: Any
    jaxpr: Jaxpr = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Staged:
    """A function that ``jit`` takes as an argument: the arrays that it reads are its leaves."""

    constants: list[Any]
    computation: Computation = field(metadata={"static": True})

    @classmethod
    def of(cls, jaxpr: Jaxpr, constants: list[Any], results: Any) -> "Staged":
        """From a trace, the arrays that it reads, and the structure of its results."""
        jaxpr, numbers = _without_numbers(jaxpr)
        # JAX may read a NumPy array in place, and after the call has returned.
        arrays = [x if isinstance(x, jax.Array) else np.array(x) for x in constants]
        return cls(arrays + numbers, Computation(_Outline(jaxpr), results, jaxpr))

    def __call__(self, *arguments: Any) -> Any:
        run = jaxpr_as_fun(ClosedJaxpr(self.computation.jaxpr, self.constants))
        return jax.tree.unflatten(self.computation.results, run(*jax.tree.leaves(arguments)))


def stage(function: Any, *arguments: Any) -> Staged:
    """Trace a function for arguments of these shapes."""
    # The lambda is new each time, so JAX has no earlier trace of it.
    closed, results = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*arguments)
    return Staged.of(closed.jaxpr, closed.consts, jax.tree.structure(results))


def is_key(value: Any) -> bool:
    """Whether it is an array of random keys, which NumPy cannot hold."""
    return isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key)


def are_equal(arrays: Sequence[Any]) -> bool:
    """Whether some constants of one type all have the same bits."""
    others = [array for array in arrays if array is not arrays[0]]
    if any(isinstance(array, jax.core.Tracer) for array in arrays):
        return not others
    return all(_value(array) == _value(arrays[0]) for array in others)


def _without_numbers(jaxpr: Jaxpr) -> tuple[Jaxpr, list[np.ndarray]]:
    """With each literal of its own steps as a further constant; and their values."""
    variables, numbers = [], []

    def lifted(atom: Any) -> Any:
        kind = atom.aval
        if not isinstance(atom, Literal) or not jnp.issubdtype(kind.dtype, jnp.number):
            return atom
        variables.append(Var(kind))
        numbers.append(np.array(atom.val, kind.dtype))
        return variables[-1]

    steps = [step.replace(invars=list(map(lifted, step.invars))) for step in jaxpr.eqns]
    results = list(map(lifted, jaxpr.outvars))
    constants = [*jaxpr.constvars, *variables]
    return jaxpr.replace(constvars=constants, eqns=steps, outvars=results), numbers


class _Outline:
    """A jaxpr's operations, with its variables numbered and its literals by value."""

    def __init__(self, jaxpr: Jaxpr) -> None:
        numbers = {x: i for i, x in enumerate([*jaxpr.constvars, *jaxpr.invars])}

        def read(atoms: Any) -> Hashable:
            return tuple(
                (x.aval, _value(x.val)) if isinstance(x, Literal) else numbers[x] for x in atoms
            )

        steps: list[Hashable] = [tuple(x.aval for x in numbers)]
        for step in jaxpr.eqns:
            # A custom rule is a new closure in each trace, and does not bear on the value.
            ruled = step.primitive.name.startswith("custom_")
            settings = {k: x for k, x in step.params.items() if not (ruled and _is_rule(x))}
            steps.append((step.primitive, read(step.invars), _setting(sorted(settings.items()))))
            numbers |= {x: (len(steps), i) for i, x in enumerate(step.outvars)}  # type: ignore[misc]
        self.steps = (*steps, read(jaxpr.outvars))
        self.hash = hash(self.steps)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, _Outline) and self.steps == other.steps)


# The jaxpr of a jitted function is the same object in each trace, and can be large.
_outlines: WeakKeyDictionary[Jaxpr, _Outline] = WeakKeyDictionary()


def _setting(value: Any) -> Hashable:
    if isinstance(value, Jaxpr | ClosedJaxpr):
        jaxpr: Any = getattr(value, "jaxpr", value)
        if jaxpr not in _outlines:
            _outlines[jaxpr] = _Outline(jaxpr)
        return _outlines[jaxpr], tuple(map(_value, getattr(value, "consts", ())))
    return tuple(map(_setting, value)) if isinstance(value, tuple | list) else value


def _is_rule(value: Any) -> bool:
    return callable(value) or hasattr(value, "call_wrapped")


def _value(array: Any) -> Hashable:
    if is_key(array):
        array = jax.random.key_data(array)
    return np.asarray(array).tobytes()
