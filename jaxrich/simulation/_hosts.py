"""What the processes of a study on several hosts say to each other. Their devices may differ."""

import signal
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxrich.core.status import InputError


def by_device() -> NamedSharding:
    """A leading axis cut over every device of every host."""
    return NamedSharding(Mesh(np.array(jax.devices()), ("blocks",)), PartitionSpec("blocks"))


def gather(arrays: Any) -> Any:
    """Arrays that are cut :func:`by_device`, whole and in NumPy on every host."""
    if jax.process_count() == 1:
        return jax.device_get(arrays)
    everywhere = NamedSharding(by_device().mesh, PartitionSpec())
    try:
        whole = jax.jit(_same, out_shardings=everywhere)(arrays)
        return jax.tree.map(lambda x: np.asarray(x.addressable_data(0)), whole)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise ConnectionError(
            f"Another process of the study has stopped ({str(error)[:80]}); run all again to resume"
        ) from error


def _same(arrays: Any) -> Any:
    return arrays


def everyones(values: list[int]) -> np.ndarray:
    """Each process's values, in a row of its own."""
    shape, row = (jax.device_count(), len(values)), np.array([values])
    rows = gather(jax.make_array_from_callback(shape, by_device(), lambda _: row))
    return rows[np.unique([x.process_index for x in jax.devices()], return_index=True)[1]]


def agree(plan: Callable[[], list[int]], length: int) -> list[int]:
    """The first host's plan on every host. If it fails there, it fails everywhere."""
    if jax.process_count() == 1:
        return plan()
    values = [0] * (length + 1)
    try:
        values = [1, *plan()] if jax.process_index() == 0 else values
    finally:
        values = everyones(values)[0].tolist()
    if not values[0]:
        raise InputError("The first process could not open the study; see its message.")
    return values[1:]


def restore_sigterm() -> None:
    """JAX's cluster catches SIGTERM as notice of a preemption and runs on. A study should stop."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
