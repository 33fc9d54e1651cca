"""A caller's function as it stands now.

``jit`` knows a function by its identity, so it goes on using whatever the function read when it was
first traced. Here a function is traced on every call and known by what it computes. One that has
changed is a new program, and one that has not finds its old compilation. The arrays and numbers
that it reads are arguments of that program, so new values of them are no change.
"""

import hashlib
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var, jaxpr_as_fun, subjaxprs

from jaxrich.core.running.untraceable import LIBRARIES, naming_the_untraceable

#: How many of users' compiled functions to keep. Each holds hundreds of memory maps, of which
#: Linux allows a process 65,530.
KEPT_PROGRAMS = 32


@dataclass(frozen=True)
class Computation:
    """A trace whose first arguments are the arrays that it reads. Equal ones compute the same."""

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
        """From a trace, the values of its first arguments, and the structure of its results."""
        jaxpr, numbers = _without_numbers(jaxpr)
        # JAX may read a NumPy array in place, and after the call has returned.
        arrays = [x if isinstance(x, jax.Array) else np.array(x) for x in constants]
        return cls(numbers + arrays, Computation(_Outline(jaxpr), results, jaxpr))

    def digest(self) -> str:
        """Of what it computes and reads, and alike in any process with the same libraries."""
        digest = hashlib.sha256(repr(self.computation.outline).encode())
        for array in self.constants:
            digest.update(_value(array))
        return digest.hexdigest()[:16]

    def __call__(self, *arguments: Any) -> Any:
        run = jaxpr_as_fun(ClosedJaxpr(self.computation.jaxpr, []))
        values = run(*self.constants, *jax.tree.leaves(arguments))
        return jax.tree.unflatten(self.computation.results, values)


def stage_with_slopes(function: Any, *arguments: Any) -> Staged:
    """:func:`stage`, for a function that may be differentiated.

    A rule for a derivative is a closure, which a trace does not show. So a function that has a
    user's own rule is like no other, and is compiled anew.
    """
    staged = stage(function, *arguments)
    if not _has_a_users_rule(staged.computation.jaxpr):
        return staged
    return replace(staged, computation=replace(staged.computation, outline=object()))


def stage(function: Any, *arguments: Any) -> Staged:
    """Trace a function for arguments of these shapes."""
    # The lambda is new each time, so JAX has no earlier trace of it.
    with naming_the_untraceable():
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
    """With the literals of its own steps as its first arguments; and their values."""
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
    arguments = [*variables, *jaxpr.constvars, *jaxpr.invars]
    return jaxpr.replace(constvars=[], invars=arguments, eqns=steps, outvars=results), numbers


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

    def __repr__(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        without_addresses = re.sub(r" at 0x[0-9a-f]+", "", repr(self.steps))
        return hashlib.sha256(without_addresses.encode()).hexdigest()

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


_has_rules: WeakKeyDictionary[Jaxpr, bool] = WeakKeyDictionary()


def _has_a_users_rule(jaxpr: Jaxpr) -> bool:
    if jaxpr not in _has_rules:
        settings = [x for step in jaxpr.eqns for x in step.params.values()]
        sources = [x.debug_info.func_filename for x in settings if hasattr(x, "call_wrapped")]
        is_foreign = any(not str(source).startswith(LIBRARIES) for source in sources)
        _has_rules[jaxpr] = is_foreign or any(map(_has_a_users_rule, subjaxprs(jaxpr)))
    return _has_rules[jaxpr]


def _value(array: Any) -> bytes:
    if is_key(array):
        array = jax.random.key_data(array)
    return np.asarray(array).tobytes()
