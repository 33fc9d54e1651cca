"""A fit that several steps make, as one step of its own.

A function marks its costly part as ``shareable``. In a trace, such a call and all that leads up to
it are a computation with its constants. Where those are equal in two steps, the two would compute
the same, so one step does and both take its results.
"""

from collections.abc import Iterator, Sequence
from functools import wraps
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import jax
from jax.extend.core import Jaxpr, JaxprEqn, Literal, Var
from jax.extend.core.primitives import jit_p

from jaxrich.core.options import F
from jaxrich.core.running.staging import Staged, are_equal
from jaxrich.core.running.steps import Step
from jaxrich.core.tracing import rule

#: What a marked call is named in a trace.
_MARK = "shareable_fit"
_holds_a_fit: WeakKeyDictionary[Jaxpr, bool] = WeakKeyDictionary()


def shareable(*static: str) -> Any:
    """Mark a function of arrays as a fit, with the named static arguments."""

    def decorate(function: F) -> F:
        @wraps(function)
        def fit(*arguments: Any, **options: Any) -> Any:
            return rule(function)(*arguments, **options)

        fit.__name__ = _MARK
        return cast(F, jax.jit(fit, static_argnames=static))

    return decorate


def with_fits_shared(steps: Sequence[Step], first: int) -> list[Step]:
    """The same work, with a step before these for each fit that two or more of them make.

    The steps all take the same inputs, and stand in their series from the place ``first`` on.
    """
    if sum(_has_fit(step.staged.computation.jaxpr) for step in steps) < 2:
        return list(steps)
    opened = [_Opened.of(step.staged) for step in steps]
    alike: list[list[_Fit]] = []
    for owner, trace in enumerate(opened):
        for operation in filter(_is_fit, trace.operations):
            fit = _Fit(owner, operation, trace.part(operation.outvars))
            same = next((fits for fits in alike if fit.is_like(fits[0])), None)
            if same is None:
                alike.append([fit])
            else:
                same.append(fit)
    shared = [fits for fits in alike if len({fit.owner for fit in fits}) > 1]

    found = []
    for fits in shared:
        widths = [steps[fit.owner].cpu_rows for fit in fits]
        widest = max(widths) if all(widths) else 0
        found.append(Step(fits[0].staged, steps[0].inputs, widest, is_result=False))
    for owner, (step, trace) in enumerate(zip(steps, opened, strict=True)):
        taken = [
            (first + place, fit.operation)
            for place, fits in enumerate(shared)
            for fit in fits
            if fit.owner == owner
        ]
        if taken:
            known = [variable for _, operation in taken for variable in operation.outvars]
            rest = trace.part(trace.results, known, step.staged.computation.results)
            step = step._replace(staged=rest, inputs=(*step.inputs, *(x for x, _ in taken)))
        found.append(step)
    return found


class _Fit(NamedTuple):
    """A marked call in the step at that place, and its results from that step's inputs."""

    owner: int
    operation: JaxprEqn
    staged: Staged

    def is_like(self, other: "_Fit") -> bool:
        if self.staged.computation != other.staged.computation:
            return False
        return all(map(are_equal, zip(self.staged.constants, other.staged.constants, strict=True)))


class _Opened(NamedTuple):
    """A trace in which the jitted functions around each fit are written out."""

    source: Jaxpr
    inputs: list[Var]
    constants: dict[Var, Any]
    operations: list[JaxprEqn]
    results: list[Any]

    @classmethod
    def of(cls, staged: Staged) -> "_Opened":
        jaxpr, count = staged.computation.jaxpr, len(staged.constants)
        constants = dict(zip(jaxpr.invars[:count], staged.constants, strict=True))
        opened = cls(jaxpr, jaxpr.invars[count:], constants, [], [])
        opened.results.extend(opened._write_out(jaxpr, jaxpr.invars))
        return opened

    def _write_out(self, jaxpr: Jaxpr, arguments: list[Any]) -> list[Any]:
        """Add its operations on those constants and arguments, and give its results."""
        renamed = dict(zip([*jaxpr.constvars, *jaxpr.invars], arguments, strict=True))

        def read(atoms: Sequence[Any]) -> list[Any]:
            return [atom if isinstance(atom, Literal) else renamed[atom] for atom in atoms]

        for operation in jaxpr.eqns:
            inputs = read(operation.invars)
            if _leads_to_a_fit(operation):
                inner = operation.params["jaxpr"]
                own = [Var(variable.aval) for variable in inner.jaxpr.constvars]
                self.constants.update(zip(own, inner.consts, strict=True))
                outputs = self._write_out(inner.jaxpr, [*own, *inputs])
            else:
                outputs = [Var(variable.aval) for variable in operation.outvars]
                self.operations.append(operation.replace(invars=inputs, outvars=outputs))
            renamed.update(zip(operation.outvars, outputs, strict=True))
        return read(jaxpr.outvars)

    def part(
        self, wanted: Sequence[Any], known: Sequence[Var] = (), structure: Any = None
    ) -> Staged:
        """What it takes to compute some values, with those that are ``known`` as further inputs."""
        needed = dict.fromkeys(_variables(wanted))
        operations = []
        for operation in reversed(self.operations):
            is_known = any(variable in known for variable in operation.outvars)
            # An effect, such as a print, stays with the rest of its step.
            is_needed = needed.keys() & operation.outvars or (known and operation.effects)
            if is_needed and not is_known:
                operations.append(operation)
                needed.update(dict.fromkeys(_variables(operation.invars)))
        constants = [variable for variable in needed if variable in self.constants]
        jaxpr = self.source.replace(
            invars=[*constants, *self.inputs, *known],
            eqns=operations[::-1],
            outvars=list(wanted),
        )
        structure = structure or jax.tree.structure([0] * len(wanted))
        return Staged.of(jaxpr, [self.constants[variable] for variable in constants], structure)


def _variables(atoms: Sequence[Any]) -> Iterator[Var]:
    return (atom for atom in atoms if not isinstance(atom, Literal))


def _is_fit(operation: JaxprEqn) -> bool:
    return operation.primitive is jit_p and operation.params["name"] == _MARK


def _leads_to_a_fit(operation: JaxprEqn) -> bool:
    if operation.primitive is not jit_p or _is_fit(operation):
        return False
    return _has_fit(operation.params["jaxpr"].jaxpr)


def _has_fit(jaxpr: Jaxpr) -> bool:
    """One that is made once for a row, and so is in no loop or branch."""
    if jaxpr not in _holds_a_fit:
        _holds_a_fit[jaxpr] = any(_is_fit(x) or _leads_to_a_fit(x) for x in jaxpr.eqns)
    return _holds_a_fit[jaxpr]
