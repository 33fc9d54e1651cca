"""No option is dropped in silence. Nothing here imports JAX."""

import inspect
import warnings
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest

F = TypeVar("F", bound=Callable[..., Any])


class Unused(InputError, UserWarning):
    """An option that does nothing here. Python warns of it, and the command line refuses it."""


class UnknownKeyword(InputError, TypeError):
    """A keyword that the function does not have."""


def refuse(why: str, /, **options: Any) -> None:
    """Refuse any of these options that is given: the answer would not be the one asked for."""
    messages = _given(why, options)
    if messages:
        raise InputError(messages[0])


def decline(why: str, /, **options: Any) -> None:
    """As :func:`refuse`, where the answer is right all the same, so that a program may go on."""
    for message in _given(why, options):
        warnings.warn(Unused(message), stacklevel=2)


def require_among(names: Iterable[str], known: Collection[str], fault: str) -> None:
    """Refuse the first name that is not known. The message opens with the fault."""
    for name in names:
        if name not in known:
            raise InputError(f"{fault} {name!r}; {suggest(name, known)}")


def changed(value: Any, default: Any) -> Any:
    """The value, or None if it is the default."""
    return None if type(value) is type(default) and value == default else value


def _given(why: str, options: dict[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')} {why}." for name, x in options.items() if x is not None]


def parameters(function: Callable[..., Any]) -> list[str]:
    """The keywords that a function names."""
    named = inspect.signature(function).parameters.values()
    return [x.name for x in named if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]


def checks_keywords(*passed_on: Callable[[], Iterable[str]]) -> Callable[[F], F]:
    """Suggest the nearest name for a keyword that is neither the function's nor passed on."""

    def decorate(function: F) -> F:
        own = parameters(function)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            unknown = [name for name in keywords if name not in own]
            if unknown:
                known = [*own, *(name for names in passed_on for name in names())]
                for name in unknown:
                    if name not in known:
                        fault = f"{function.__name__} has no keyword {name!r}"
                        raise UnknownKeyword(f"{fault}; {suggest(name, known)}")
            return function(*arguments, **keywords)

        return cast(F, checked)

    return decorate
