"""The entry point: exit codes, and the settings that a program may choose but a library may not."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from jaxrich.cli import parser
from jaxrich.core.options import Unused
from jaxrich.core.status import OUT_OF_MEMORY, InputError, Question, is_out_of_memory
from jaxrich.core.text import literal

_LOST_HOST = 3


def main(arguments: Sequence[str] | None = None, *, cache: bool = False) -> int:
    """Run a command. Bad input gives 2, a failing disk 1, a lost host 3 and an interrupt 130."""
    try:
        options = vars(parser.build().parse_args(arguments))
        if cache:
            _use_cache()
        with warnings.catch_warnings():
            warnings.simplefilter("error", Unused)
            code = _run(options)
        sys.stdout.flush()
    except Question as question:
        print(f"jaxrich: {question}", file=sys.stderr)
        return 2
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ConnectionError as error:
        return _fail(f"{error}.", _LOST_HOST)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}.", 1)
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        return _fail(OUT_OF_MEMORY, 2)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    return code


def _run(options: dict[str, Any]) -> int:
    if options["command"] == "check-gpu":
        from jaxrich.cli.check import run_check

        return run_check(options)
    if options["command"] == "study":
        from jaxrich.cli.study import run_study

        run_study(options)
    elif options["command"] == "reproduce":
        from jaxrich.cli.reproduce import run_reproduce

        run_reproduce(options)
    else:
        from jaxrich.cli.tables import run_table

        run_table(options)
    return 0


def run() -> NoReturn:
    """The ``jaxrich`` program."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(100_000)  # importing and tracing make millions of objects, and little garbage
    # JAX would reserve three quarters of a GPU at once, even to summarise a file.
    if sys.argv[1:2] not in (["study"], ["check-gpu"]):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    code = main(cache=True)
    if code in (130, _LOST_HOST):
        os._exit(code)  # a normal exit would wait for the computation in hand, or for that host
    gc.freeze()  # spares the exit a collection of everything that JAX and pandas made
    sys.exit(code)


def _fail(message: str, code: int) -> int:
    print(f"jaxrich: {literal(message)}", file=sys.stderr, flush=True)
    return code


def _use_cache() -> None:
    """Turn on JAX's persistent cache, in the user's cache folder unless JAX has been given one."""
    import jax
    import platformdirs

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = platformdirs.user_cache_path("jaxrich")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _drop_half_written(folder)
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", 2**29)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # An entry that cannot be read is only compiled again. One that cannot be written is shown.
    warnings.filterwarnings("ignore", "Error reading persistent compilation cache")


def _drop_half_written(folder: Path) -> None:
    """JAX writes an entry and then its time, and stores nothing more while one has no time."""
    for entry in folder.glob("*-cache"):
        if not entry.with_name(entry.name.removesuffix("cache") + "atime").exists():
            entry.unlink(missing_ok=True)
