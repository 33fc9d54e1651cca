"""The memory that a traced program needs, told without compiling it.

It is the most bytes that are alive at once if the operations run in the order of the trace. The
compiler fuses many of them and so needs less: for an H100, from as much to a sixth of it.
"""

import math
from typing import Any
from weakref import WeakKeyDictionary

from jax.extend.core import Jaxpr, Literal, jaxprs_in_params

# The jaxpr of a jitted function is the same object in each trace, and can be large.
_known: WeakKeyDictionary[Jaxpr, int] = WeakKeyDictionary()


def footprint(jaxpr: Jaxpr) -> int:
    """The bytes of its working memory and its results, without its arguments."""
    if jaxpr not in _known:
        _known[jaxpr] = _most_alive(jaxpr)
    return _known[jaxpr]


def _most_alive(jaxpr: Jaxpr) -> int:
    last_use = {}
    for index, operation in enumerate(jaxpr.eqns):
        for variable in _variables(operation.invars):
            last_use[variable] = index
    for variable in _variables(jaxpr.outvars):
        last_use[variable] = len(jaxpr.eqns)

    alive = most = 0
    freed = [0] * (len(jaxpr.eqns) + 1)
    for index, operation in enumerate(jaxpr.eqns):
        made = 0
        for variable in operation.outvars:
            size = _bytes(variable.aval)
            freed[last_use.get(variable, index)] += size
            made += size
        within = max(map(footprint, jaxprs_in_params(operation.params)), default=0)
        most = max(most, alive + max(made, within))
        alive += made - freed[index]
    return most


def _variables(atoms: Any) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, Literal)]


def _bytes(kind: Any) -> int:
    if not hasattr(kind, "shape"):  # a token, which orders effects
        return 0
    return math.prod(kind.shape) * kind.dtype.itemsize
