"""Mapping over more data sets than fit in memory at once."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache, partial
from numbers import Real
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrich.core.frequencies import Frequencies
from jaxrich.core.mapping import vectorized
from jaxrich.core.platform import (
    bytes_needed,
    compiler_options,
    here,
    largest_that_fits,
    memory,
    only_here,
    whole_memory,
    workers,
)
from jaxrich.core.shapes import RandomKey
from jaxrich.core.staging import KEPT_PROGRAMS, Computation, Staged, stage
from jaxrich.core.status import OUT_OF_MEMORY, InputError, NeedsFloat64, is_out_of_memory
from jaxrich.core.tracing import is_too_large, require_at_least

_CHUNK_CELLS = 2**18


def batch(
    function: Callable[..., Any],
    data: Any,
    *,
    key: RandomKey | None = None,
    chunk_size: int = 1024,
    progress: Callable[[int], object] | None = None,
) -> Any:
    """Map a function of one data set over the leading axis, one compiled chunk at a time.

    Working memory is bounded by one chunk, or on a CPU by one for each core, and the results are
    gathered as NumPy arrays. The function is traced on every call, so the results follow whatever
    it reads, and it is compiled again only if that changes what it computes.

    Each array of the result gains that leading axis.

    Args:
        function: ``function(data)``, or ``function(key, data)`` if a key is given.
        data: Any pytree of arrays, such as ``Frequencies`` or keys, with a row per data set.
            Or a list of single samples, or of numbers.
        key: Data set i gets ``fold_in(key, i)``, whatever the chunk size.
        chunk_size: The most data sets computed at once.
        progress: Called with the number of data sets in each finished chunk.

    Example:
        >>> many = jr.Frequencies.from_dense([[60, 30, 18], [40, 25, 9]])
        >>> print(jr.batch(jr.abundance.chao1, many).estimate)
        [168. 106.]
    """
    require_at_least(1, chunk_size=chunk_size)
    data = jax.tree.map(lambda x: x if is_key(x) else np.asarray(x), _stacked(data))
    if any(map(is_too_large, jax.tree.leaves(data))):
        raise NeedsFloat64("A batch of whole numbers beyond 2**31")
    lengths = {len(leaf) if leaf.ndim else 0 for leaf in jax.tree.leaves(data)}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("Every array in a batch needs the same leading axis, of length 1 or more.")
    length = lengths.pop()
    chunks = -(-length // (chunk_size * workers())) * workers()
    size = -(-length // chunks)
    return _map_chunks(function, data, np.arange(length), key, size, progress)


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


def map_rows(
    function: Callable[..., Any],
    data: Any,
    numbers: np.ndarray,
    key: RandomKey,
    progress: Callable[[int], object],
    cpu: int,
    unoptimised: bool,
) -> Any:
    """:func:`batch` within the device's memory, in a few sizes of chunk so that few compile.

    A CPU takes at most ``cpu`` data sets at once, unless that is 0.
    """
    count, cells = len(numbers), max(leaf[0].size for leaf in jax.tree.leaves(data))
    size = min(1 if count == 1 else 32 if count <= 256 else 512, max(_CHUNK_CELLS // cells, 1))
    if cpu and here() == "cpu":
        size = min(size, cpu) if count >= cpu else 1
    return _map_chunks(
        function, data, numbers, key, size, progress, unoptimised, memory() / workers()
    )


def _map_chunks(
    function: Callable[..., Any],
    data: Any,
    numbers: np.ndarray,
    key: RandomKey | None,
    size: int,
    progress: Callable[[int], object] | None,
    unoptimised: bool = False,
    budget: float = math.inf,
) -> Any:
    """:func:`batch` in chunks of ``size``, where row i is data set ``numbers[i]``.

    The chunks shrink until they fit the ``budget``, and again if the device runs out all the same.
    """
    x64 = jax.config.values["jax_enable_x64"]

    def one(key: RandomKey | None, number: Array, data: Any) -> Any:
        return function(data) if key is None else function(jax.random.fold_in(key, number), data)

    def arguments(start: int, size: int) -> tuple[Any, ...]:
        # The last chunk repeats its final row, so that one compilation serves all.
        rows = np.minimum(np.arange(start, start + size), len(numbers) - 1)
        return staged.constants, key, numbers[rows], jax.tree.map(lambda leaf: leaf[rows], data)

    @cache
    def program(size: int) -> Any:
        with only_here():
            return chunks.function.lower(*arguments(0, size)).compile()

    def needs(size: int) -> int:
        return chunks.memory(size, program(size))

    def compute(compiled: Any, size: int, start: int) -> Any:
        with jax.enable_x64(x64):  # the setting is local to a thread
            whole = jax.device_get(compiled(*arguments(start, size)))
        return jax.tree.map(lambda leaf: leaf[: len(numbers) - start], whole)

    with only_here():
        staged = stage(one, key, *jax.tree.map(lambda leaf: leaf[0], (numbers, data)))
    chunks = _chunks(staged.computation, tuple(compiler_options(unoptimised=unoptimised).items()))
    if budget < math.inf:
        fitting = largest_that_fits(needs, size, budget)
        size = size if fitting == size else 1 << (fitting.bit_length() - 1)
        if needs(size) > whole_memory():
            raise InputError(OUT_OF_MEMORY)

    parts, done = [], 0
    while done < len(numbers):
        pool = ThreadPoolExecutor(workers())
        try:
            starts = range(done, len(numbers), size)
            for part in pool.map(partial(compute, program(size), size), starts):
                parts.append(part)
                count = min(size, len(numbers) - done)
                done += count
                if progress:
                    progress(count)
        except RuntimeError as error:
            if size == 1 or not is_out_of_memory(error):
                raise
            size //= 2
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def is_key(value: Any) -> bool:
    """Whether it is an array of random keys, which NumPy cannot hold."""
    return isinstance(value, Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


class _Chunks:
    """One computation, mapped over chunks of any size."""

    def __init__(self, computation: Computation, options: tuple[tuple[str, Any], ...]) -> None:
        def chunk(constants: list[Any], key: RandomKey | None, numbers: Array, data: Any) -> Any:
            one = partial(Staged(constants, computation), key)
            return vectorized(lambda row: one(*row))((numbers, data))

        self.function = jax.jit(chunk, compiler_options=dict(options))
        self.needs: dict[int, int] = {}

    def memory(self, size: int, program: Any) -> int:
        """Kept, since XLA takes longer to work it out than to run a small table."""
        if size not in self.needs:
            self.needs[size] = bytes_needed(program)
        return self.needs[size]


_chunks = lru_cache(maxsize=KEPT_PROGRAMS)(_Chunks)
