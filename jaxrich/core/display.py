"""Results and data in one line."""

from typing import Any, TypeVar

import jax
import numpy as np

from jaxrich.core.status import Status

T = TypeVar("T")


def brief(kind: type[T]) -> type[T]:
    """Give a result a short ``repr``: scalars to five digits, and the shapes of long arrays."""

    def describe(result: Any) -> str:
        fields = (f"{k}={_shown(x, k == 'status')}" for k, x in result._asdict().items())
        return f"{kind.__name__}({', '.join(fields)})"

    kind.__repr__ = describe  # type: ignore[method-assign]
    return kind


def is_concrete(value: Any) -> bool:
    """Whether it is an array whose values can be read now."""
    return isinstance(value, np.ndarray | np.generic | jax.Array) and not isinstance(
        value, jax.core.Tracer
    )


def _shown(value: Any, is_status: bool) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_shown(x, False)}" for k, x in value.items()) + "}"
    if not is_concrete(value):
        return repr(value)
    values = np.asarray(value)
    if is_status and np.isin(values, list(Status)).all():
        found = zip(*np.unique(values, return_counts=True), strict=True)
        words = [(f"{n} " if values.ndim else "") + Status(code).word for code, n in found]
        return f"<{', '.join(words)}>" if values.ndim else words[0]
    if values.ndim > 1 or values.size > 4:
        return f"<{' × '.join(map(str, values.shape))} values>"
    text = ", ".join(f"{x:.5g}" for x in values.ravel().astype(float))
    return f"[{text}]" if values.ndim else text
