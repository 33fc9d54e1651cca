"""What the processes of a study on several hosts say to each other. Their devices may differ."""

import json
import signal
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxrich.core.platform import devices
from jaxrich.core.status import InputError
from jaxrich.simulation._link import Link

_link: Link | None = None


def use(link: Link) -> None:
    """Speak over this link from now on, in place of JAX's collectives."""
    global _link
    _link = link


def by_device() -> NamedSharding:
    """A leading axis cut over every device of every host."""
    return NamedSharding(Mesh(np.array(devices()), ("blocks",)), PartitionSpec("blocks"))


def gather(arrays: Any) -> Any:
    """Arrays that are cut :func:`by_device`, whole and in NumPy on every host."""
    if jax.process_count() == 1:
        return jax.device_get(arrays)
    everywhere = NamedSharding(by_device().mesh, PartitionSpec())
    try:
        if _link:
            return _over(_link, arrays)
        whole = jax.jit(_same, out_shardings=everywhere)(arrays)
        return jax.tree.map(lambda x: np.asarray(x.addressable_data(0)), whole)
    except (jax.errors.JaxRuntimeError, ValueError, EOFError, OSError) as error:
        reason = str(error)[:80] or "no answer"
        raise ConnectionError(
            f"Another process of the study has stopped ({reason}); run all again to resume"
        ) from error


def _over(link: Link, arrays: Any) -> Any:
    leaves, structure = jax.tree.flatten(arrays)
    own, wholes = np.zeros(len(leaves[0]), bool), [np.zeros(x.shape, x.dtype) for x in leaves]
    for leaf, whole in zip(leaves, wholes, strict=True):
        for shard in leaf.addressable_shards:
            whole[shard.index], own[shard.index[0]] = shard.data, True
    return jax.tree.unflatten(structure, link.pool(own, wholes))


def _same(arrays: Any) -> Any:
    return arrays


def everyones(values: list[int]) -> np.ndarray:
    """Each process's values, in a row of its own."""
    shape, row = (len(devices()), len(values)), np.array([values])
    rows = gather(jax.make_array_from_callback(shape, by_device(), lambda _: row))
    return rows[np.unique([x.process_index for x in devices()], return_index=True)[1]]


def agree(decide: Callable[[], Any]) -> Any:
    """What the first host decides, on every host. If it fails there, it fails everywhere.

    The decision must be plain enough for JSON, in which it travels.
    """
    if jax.process_count() == 1:
        return decide()
    message = b""
    try:
        if jax.process_index() == 0:
            message = json.dumps(decide()).encode()
    finally:
        length = everyones([len(message)])[0, 0]
    if not length:
        raise InputError("The first process could not open the study; see its message.")
    return json.loads(bytes(everyones(list(message.ljust(length)))[0].tolist()))


def restore_sigterm() -> None:
    """JAX's cluster catches SIGTERM as notice of a preemption and runs on. A study should stop."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
