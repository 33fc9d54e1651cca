"""A clear error for a user's function that JAX cannot trace."""

import contextlib
import os
import traceback
from collections.abc import Iterator
from pathlib import Path

import jax

from jaxrich.core.status import InputError

#: The folders of JAX and of jaxrich. Code elsewhere is a user's.
LIBRARIES = tuple(f"{Path(x).parent}{os.sep}" for x in (jax.__file__, Path(__file__).parents[1]))
_NEEDS_VALUES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.NonConcreteBooleanIndexError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


@contextlib.contextmanager
def naming_the_untraceable() -> Iterator[None]:
    """Turn JAX's errors about tracers into one that names the function and the remedy."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        # NumPy raises its own error from JAX's, where it puts a tracer in an array.
        is_of_tracers = any(isinstance(x, _NEEDS_VALUES) for x in (error, error.__cause__))
        frames = traceback.extract_tb(error.__traceback__)
        own = [x for x in frames if not x.filename.startswith((*LIBRARIES, contextlib.__file__))]
        if not (is_of_tracers and own):
            raise
        name, place = own[0].name, f"line {own[0].lineno} of {Path(own[0].filename).name}"
        raise InputError(
            f"JAX cannot trace {name}, which needs the values of its data at {place}. Write it "
            f"with jax.numpy; or, if it is a method, give jr.on_host({name}) to run it as it is."
        ) from None
