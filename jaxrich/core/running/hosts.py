"""What the processes of a run on several hosts say to each other. Their devices may differ.

They speak through the key-value store of ``jax.distributed``'s coordination service. JAX's
collectives do not serve: on a CPU they listen at the host's own name, which Debian and Ubuntu map
to loopback, and there is no setting for another address. No array on a device has to cross hosts.
"""

import io
import json
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count, cycle, islice, tee
from typing import Any, TypeVar

import jax
import numpy as np

from jaxrich.core.status import InputError

Item = TypeVar("Item")
#: Each process shows this often that it is alive, and is missed after so long a silence.
_PULSE_SECONDS, _SILENCE_SECONDS = 1, 12
#: Every process makes the same exchanges in the same order, so their numbers name them.
_exchanges = count()


def _store() -> Any:
    # JAX has no public name for its client.
    from jax._src.distributed import global_state

    return global_state.client


@contextmanager
def together() -> Iterator[None]:
    """A stretch in which the processes wait for each other, and notice one that has stopped."""
    if jax.process_count() == 1:
        yield
        return
    restore_sigterm()
    ended = threading.Event()
    name = _pulse(jax.process_index())

    def beat() -> None:
        with suppress(jax.errors.JaxRuntimeError):  # the main thread will say so
            while not ended.is_set():
                _store().key_value_set(name, str(time.monotonic()), allow_overwrite=True)
                ended.wait(_PULSE_SECONDS)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def exchange(message: bytes) -> list[bytes]:
    """The first process gets every process's message. Each other gets the first's alone."""
    number, own = next(_exchanges), jax.process_index()
    try:
        _store().key_value_set_bytes(_letter(number, own), message)
        if own > 0:
            return [_awaited(number, 0)]
        messages = [_awaited(number, sender) for sender in range(1, jax.process_count())]
        # All have written since they read the exchange before, so that is no longer needed.
        _store().key_value_delete(f"jaxrich/exchange/{number - 1}")
        return [message, *messages]
    except jax.errors.JaxRuntimeError as error:
        raise _lost(str(error)[:80]) from error


def _awaited(number: int, sender: int) -> bytes:
    pulse, heard = None, time.monotonic()
    while True:
        try:
            return _store().blocking_key_value_get_bytes(
                _letter(number, sender), 1000 * _PULSE_SECONDS
            )
        except jax.errors.JaxRuntimeError as error:
            if "DEADLINE_EXCEEDED" not in str(error):
                raise
        latest = _store().key_value_dir_get(f"jaxrich/pulse/{sender}")
        # One that has no pulse yet is still on its way, and JAX itself notices if it dies.
        if latest != pulse or not latest:
            pulse, heard = latest, time.monotonic()
        elif time.monotonic() - heard > _SILENCE_SECONDS:
            raise _lost(f"process {sender} is silent")


def _letter(number: int, sender: int) -> str:
    return f"jaxrich/exchange/{number}/{sender}"


def _pulse(process: int) -> str:
    return f"jaxrich/pulse/{process}/time"


def _lost(reason: str) -> ConnectionError:
    return ConnectionError(
        f"Another process of the study has stopped ({reason}); run all again to resume"
    )


def everyones(value: Any) -> list[Any]:
    """Each process's value, on every host. It travels as JSON."""
    if jax.process_count() == 1:
        return [value]
    messages = exchange(json.dumps(value).encode())
    return agree(lambda: [json.loads(message) for message in messages])


def agree(decide: Callable[[], Any]) -> Any:
    """What the first host decides, on every host. If it fails there, it fails everywhere.

    The decision must be plain enough for JSON, in which it travels.
    """
    if jax.process_count() == 1:
        return decide()
    message = b"[]"
    try:
        if jax.process_index() == 0:
            message = json.dumps([decide()]).encode()
    finally:
        decisions = json.loads(exchange(message)[0])
    if not decisions:
        raise InputError("The first process could not open the study; see its message.")
    return decisions[0]


def shared_out(
    items: Iterator[Item],
    compute: Callable[[Iterable[Item]], Generator[tuple[Item, list[Any]], None, None]],
    share: int,
) -> Generator[tuple[Item, list[Any]], None, None]:
    """On the first host each item with its arrays, in order, wherever they were computed.

    The items are dealt in rounds, and this host takes ``share`` of each round.
    """
    shares, own = everyones(share), jax.process_index()
    owners = [process for process, taken in enumerate(shares) for _ in range(taken)]
    dealt, ahead = tee(zip(cycle(owners), items))
    with closing(compute(item for owner, item in ahead if owner == own)) as computed:
        while turn := list(islice(dealt, len(owners))):
            mine = sum(owner == own for owner, _ in turn)
            results = [arrays for _, arrays in islice(computed, mine)]
            # The first host's own results need not travel.
            messages = exchange(_packed(results if own > 0 else []))
            if own == 0:
                by_owner = [iter(results), *(iter(_unpacked(x)) for x in messages[1:])]
                yield from ((item, next(by_owner[owner])) for owner, item in turn)


def _packed(results: list[list[Any]]) -> bytes:
    content = io.BytesIO()
    lengths = [len(arrays) for arrays in results]
    np.savez(content, lengths, *(array for arrays in results for array in arrays))
    return content.getvalue()


def _unpacked(message: bytes) -> list[list[np.ndarray]]:
    # Arrays alone: what comes from a network is never unpickled.
    with np.load(io.BytesIO(message), allow_pickle=False) as stored:
        arrays = iter(list(stored.values()))
    return [list(islice(arrays, length)) for length in next(arrays)]


def restore_sigterm() -> None:
    """JAX's cluster catches SIGTERM as notice of a preemption and runs on. A study should stop."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
