"""``jr.batch``: a function of one data set, over more of them than fit in memory at once."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.running import platform
from jaxrich.core.running.executor import Executor, outside_any_mesh
from jaxrich.core.running.programs import shapes_of
from jaxrich.core.running.staging import is_key, stage
from jaxrich.core.running.steps import Series, Step
from jaxrich.core.shapes import RandomKey
from jaxrich.core.status import InputError, NeedsFloat64
from jaxrich.core.tracing import is_too_large, require_at_least

#: The most data sets that a core takes at once, unless the caller says.
_CPU_CHUNK = 1024


def batch(
    function: Callable[..., Any],
    data: Any,
    *,
    key: RandomKey | None = None,
    chunk_size: int | None = None,
    progress: Callable[[int], object] | None = None,
    fetch: bool = True,
) -> Any:
    """Map a function of one data set over the leading axis, one compiled chunk at a time.

    It uses every core of a CPU, or every accelerator, and sizes the chunks to their memory. Data
    that are on an accelerator stay there. The function is traced on every call, so the results
    follow whatever it reads, and it is compiled again only if that changes what it computes.

    Each array of the result gains that leading axis.

    Args:
        function: ``function(data)``, or ``function(key, data)`` if a key is given.
        data: Any pytree of arrays, such as ``Frequencies`` or keys, with a row per data set.
            Or a list of single samples, or of numbers.
        key: Data set i gets ``fold_in(key, i)``, whatever the chunk size.
        chunk_size: The most data sets that a core or an accelerator computes at once. By default
            that is 1,024 for a core, and as many as fit for an accelerator.
        progress: Called with the number of data sets in each finished chunk.
        fetch: Gather the results as NumPy arrays. False leaves them on the device.

    Example:
        >>> many = jr.Frequencies.from_dense([[60, 30, 18], [40, 25, 9]])
        >>> print(jr.batch(jr.abundance.chao1, many).estimate)
        [168. 106.]
    """
    if chunk_size is not None:
        require_at_least(1, chunk_size=chunk_size)
    data = jax.tree.map(_where_it_lies, _stacked(data))
    if any(map(is_too_large, jax.tree.leaves(data))):
        raise NeedsFloat64("A batch of whole numbers beyond 2**31")
    lengths = {len(leaf) if leaf.ndim else 0 for leaf in jax.tree.leaves(data)}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("Every array in a batch needs the same leading axis, of length 1 or more.")
    length = lengths.pop()

    def one(key: RandomKey | None, row: tuple[Array, Any]) -> Any:
        number, data = row
        return function(data) if key is None else function(jax.random.fold_in(key, number), data)

    # Even chunks, and as many for each core or device.
    abreast = platform.workers() * len(platform.devices())
    chunks = math.ceil(length / ((chunk_size or _CPU_CHUNK) * abreast)) * abreast
    sizes: dict[str, Any] = dict(cpu_rows=math.ceil(length / chunks), most_rows=chunk_size)
    return map_rows(one, key, data, progress, fetch=fetch, **sizes)


def map_rows(
    function: Callable[[Any, tuple[Array, Any]], Any],
    shared: Any,
    data: Any,
    progress: Callable[[int], object] | None,
    *,
    fetch: bool = True,
    **options: Any,
) -> Any:
    """``function(shared, (number, row))`` for each row of the data, as the executor's one step."""
    row = shapes_of(np.int64(0)), shapes_of(data, without=1)
    with platform.only_here(), outside_any_mesh():
        step = Step(stage(function, shapes_of(shared), row))
    series = Series([step], range(len(jax.tree.leaves(data)[0])), shared, data)
    parts = []
    for block, (results,) in Executor([series], **options).run(fetch=fetch):
        parts.append(results)
        if progress:
            progress(len(block.rows))
    return jax.tree.map(_joined, *parts)


def _joined(*parts: Any) -> Any:
    return jnp.concatenate(parts) if isinstance(parts[0], Array) else np.concatenate(parts)


def _where_it_lies(array: Any) -> Any:
    """NumPy reads a CPU's arrays in place, and takes rows of them with nothing to compile."""
    if is_key(array) or (isinstance(array, Array) and platform.here() != "cpu"):
        return array
    return np.asarray(array)


def _stacked(data: Any) -> Any:
    """A list of single samples, or of numbers, as one batch. Any other pytree is a batch."""
    if isinstance(data, list | tuple | range) and len(data) and not hasattr(data, "_fields"):
        samples = [x for x in data if isinstance(x, Frequencies) and x.species.ndim == 1]
        if len(samples) == len(data):
            return Frequencies.stack(samples)
        if all(isinstance(x, Real) for x in data):
            return np.array(data)
    for part in jax.tree.leaves(data, is_leaf=lambda x: hasattr(x, "species")):
        if hasattr(part, "species") and np.ndim(part.species) == 1 and not isinstance(part, tuple):
            raise InputError(
                f"A batch needs a leading axis of data sets, and this {type(part).__name__} is one "
                "data set; stack several with jax.tree.map, or with Frequencies.stack."
            )
    return data
