"""Compiled programs kept on disk, so that a repeated command traces nothing. Off unless asked for.

A file is its checksum and a pickle. Like JAX's own cache it holds code that will be run, so it
belongs in a folder that only its owner can write.
"""

import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

from jaxrich.core import __version__
from jaxrich.core.files import atomic

#: Set by the command line.
folder: Path | None = None
_MOST_BYTES = 2**27


def kept(name: str, build: Callable[[], Any]) -> Any:
    """The program of that name from the cache; else build it, and keep it if that is safe."""
    if folder is None or not name:
        return build()
    path = folder / (hashlib.sha256((_setting() + name).encode()).hexdigest() + ".program")
    with suppress(Exception):  # whatever is wrong with the file, building again mends it
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            program, inputs, outputs = pickle.loads(content[32:])
            return serialize_executable.deserialize_and_load(
                program, inputs, outputs, execution_devices=jax.devices()[:1]
            )
    program = build()
    with suppress(Exception):
        # Calls into LAPACK are set up by lowering, which a loaded program skips.
        if "lapack" not in program.as_text():
            content = pickle.dumps(serialize_executable.serialize(program))
            with atomic(path) as stream:
                stream.write(hashlib.sha256(content).digest() + content)
            _trim(folder)
    return program


@cache
def _setting() -> str:
    """All that a program depends on besides its name: the code, JAX, the flags and the machine."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    stamps = [(path.name, (x := path.stat()).st_mtime_ns, x.st_size) for path in sources]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    machine = platform.node(), platform.machine(), jax.devices()[0].device_kind
    return repr((__version__, jax.__version__, jaxlib.__version__, stamps, flags, machine))


def _trim(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("*.program"), key=lambda x: -x.stat().st_mtime):
        total += path.stat().st_size
        if total > _MOST_BYTES:
            path.unlink()
