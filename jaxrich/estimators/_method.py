"""How a method describes itself. Nothing here imports JAX, so that help is instant."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from itertools import islice
from numbers import Real
from typing import Any

from jaxrich.core.status import InputError

#: A function, or its path under ``jaxrich.estimators``, which is loaded on use.
Target = str | Callable[..., Any]


@dataclass(frozen=True)
class Option:
    """A setting of a method: a keyword of ``jr.estimate``, a flag, and an option of studies.

    Attributes:
        name: Means one thing, whichever methods have it.
        kind: int, float, bool, str, or tuple for a list of numbers.
        help: For ``--help``.
        default: None leaves the function's own.
        above: A number must exceed this.
        choices: The legal words.
        parameter: The function's name for it, if that differs.
        fallback: Another name that sets it when its own is not given.
        required: Whether the method cannot run without it.
        only_with: Another option of the method, and those of its values under which this one acts.
    """

    name: str
    kind: type
    help: str
    default: Any = None
    above: float | None = None
    choices: tuple[str, ...] = ()
    parameter: str = ""
    fallback: str = ""
    required: bool = False
    only_with: tuple[str, tuple[str, ...]] | None = None

    @property
    def flag(self) -> str:
        """On the command line."""
        return "--" + self.name.replace("_", "-")

    def checked(self, value: Any) -> Any:
        """The value in a form that can be hashed, or an error that says what is legal."""
        if self.kind is tuple:
            try:
                return tuple(map(float, [None] if isinstance(value, str) else value))  # type: ignore[arg-type]
            except (TypeError, ValueError):
                raise InputError(f"{self.name} must be a list of numbers, not {value}.") from None
        if self.kind is bool and value not in (True, False):
            raise InputError(f"{self.name} must be true or false, not {value!r}.")
        if self.choices and value not in self.choices:
            raise InputError(
                f"{self.name} must be one of {', '.join(self.choices)}, not {value!r}."
            )
        if self.kind in (int, float):
            value = value.item() if hasattr(value, "item") else value
            legal = isinstance(value, Real) and (self.above is None or float(value) > self.above)
            if not legal or (self.kind is int and (value % 1 or abs(value) >= 2**63)):
                what = "a whole number" if self.kind is int else "a number"
                bound = "" if self.above is None else f" above {self.above:g}"
                raise InputError(f"{self.name} must be {what}{bound}, not {value}.")
            return self.kind(value)
        return bool(value) if self.kind is bool else value


@dataclass(frozen=True)
class Method:
    """A named estimator, with all that tables, the command line and studies know of it.

    Attributes:
        name: What users type.
        target: The function of the array layer.
        assumes: Completes a sentence that starts with the name.
        kind: What it takes: "abundance", "incidence", "replicates" or "tree".
        options: Its settings. It gets these, ``level`` and any ``units``, and nothing else.
        lower_bound: Whether it aims at a lower bound rather than at richness.
        overall: Whether its interval allows for the choice of model, and so sums up a table.
        cutoff: The default of its first option, if that is the largest count which it looks at;
            0 if by default it looks at all.
        exact: Otherwise the largest count that it must know exactly; None for all of them.
        adapted: Runs in the target's place, to suit it to each sample. It gives the result, and
            a dict of what it chose.
        expected: ``expected(data, k, …)`` gives the fitted numbers of species seen k times.
        fixed: Arguments that this name always passes to its target.
        extras: Further fields for tables to show, of its result or of the prelude's.
        prelude: A function that tables run first, for its extras and its full result.
        plot: The ``--plot-kind`` that draws its full result.
        cpu_batch: How many data sets to map at once on a CPU; 0 for any number.
        light: Whether it takes longer to compile than to run on a few samples.
    """

    name: str
    target: Target
    assumes: str
    kind: str = "abundance"
    options: tuple[Option, ...] = ()
    lower_bound: bool = False
    cutoff: int | None = None
    exact: int | None = None
    adapted: Target = ""
    expected: Target = ""
    fixed: Mapping[str, Any] = field(default_factory=dict, hash=False)
    extras: tuple[str, ...] = ()
    prelude: Target = ""
    plot: str = ""
    cpu_batch: int = 0
    light: bool = False
    overall: bool = False

    @property
    def function(self) -> Callable[..., Any]:
        """The target, loaded now."""
        return partial(resolve(self.target), **self.fixed)

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The value of each of its options that is given or has a default, by name."""
        found = {}
        for option in self.options:
            values = (
                given.get(option.name),
                given.get(option.fallback or option.name),
                option.default,
            )
            value = next((x for x in values if x is not None), None)
            if value is not None:
                whole = option.kind is int and isinstance(value, float) and value.is_integer()
                found[option.name] = int(value) if whole else value
            elif option.required:
                raise InputError(f"{self.name} needs {option.help}: give {option.flag}.")
        return found

    def taken(self, given: Mapping[str, Any]) -> dict[str, Option]:
        """Those of the given names that bear on its result, and the option that each sets."""
        found: dict[str, Option] = {}
        settings = self.settings(given)
        for option in self.options:
            if not option.only_with or settings.get(option.only_with[0]) in option.only_with[1]:
                names = (x for x in (option.name, option.fallback) if given.get(x) is not None)
                found |= dict.fromkeys(islice(names, 1), option)
        return found

    @property
    def shared(self) -> tuple[str, ...]:
        """The keywords that it takes besides its options."""
        return ("level", "units") if self.kind == "incidence" else ("level",)

    def arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for its function."""
        parameter = {option.name: option.parameter or option.name for option in self.options}
        own = {parameter[name]: value for name, value in self.settings(given).items()}
        return own | {name: given[name] for name in self.shared if name in given}

    def run(self, key: Any, data: Any, /, **given: Any) -> tuple[Any, dict[str, Any]]:
        """The result for one data set and what was chosen for it, in a table or a study alike."""
        function = resolve(self.adapted) if self.adapted else self.function
        arguments = (key, data) if takes_key(function) else (data,)
        result = function(*arguments, **self.arguments(given))
        return result if self.adapted else (result, {})


def resolve(target: Target) -> Callable[..., Any]:
    """The function at ``module.name``."""
    if callable(target):
        return target
    module, name = target.rsplit(".", 1)
    return getattr(import_module(f"jaxrich.estimators.{module}"), name)


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a function names and has not had bound already."""
    names = inspect.signature(function).parameters.keys() - getattr(function, "keywords", {}).keys()
    return {name: value for name, value in options.items() if name in names}


def takes_key(function: Callable[..., Any]) -> bool:
    """Whether an estimator's first parameter is a random key."""
    return next(iter(inspect.signature(function).parameters), None) == "key"


def call(function: Callable[..., Any], key: Any, data: Any, options: Mapping[str, Any]) -> Any:
    """Call a function that is no registry entry, with the key and the options that it takes."""
    arguments = (key, data) if takes_key(function) else (data,)
    return function(*arguments, **accepted(function, options))


def arguments(
    function: Callable[..., Any], values: Mapping[str, Any], role: str, given: int
) -> dict[str, Any]:
    """What it accepts of a study's values, which must be all that it needs after ``given``."""
    taken = accepted(function, values)
    try:
        inspect.signature(function).bind(*[None] * given, **taken)
    except TypeError as error:
        raise InputError(f"The design does not suit its {role}: {error}.") from None
    return taken
