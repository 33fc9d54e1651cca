"""The methods by name. One entry here puts an estimator in tables, the command line and studies.

This module imports no JAX, so that the command line can list the methods at once.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from typing import Any

from jaxrich.core.status import InputError

_BOUND = "is a lower bound, near the truth only if the rarest species are about equally rare"
_COVERAGE = "takes the rare species' unevenness as measurable from their counts"
_JACKKNIFE = "corrects bias with no model"
_GAMMA = "assumes gamma-distributed Poisson rates"
_CONVEX = "assumes that the distribution of counts, zero included, is convex"
_MIXTURE = "assumes Poisson counts with freely mixed rates"


@dataclass(frozen=True)
class Method:
    """A named estimator.

    Attributes:
        name: What users type.
        target: The function, as ``module.name`` under ``jaxrich.estimators``.
        assumes: Completes a sentence that starts with the name.
        kind: What it takes: "abundance", "incidence", "replicates" or "tree".
        cutoff: The default of its cutoff, if it has one.
        cpu_batch: How many data sets to map at once on a CPU; 0 for any number.
        fixed: Arguments that this name always passes.
        extras: Further fields for tables to show, of its result or of the prelude's.
        prelude: A function that tables run first, for its extras and its full result.
    """

    name: str
    target: str
    assumes: str
    kind: str = "abundance"
    cutoff: int | None = None
    cpu_batch: int = 0
    fixed: Mapping[str, Any] = field(default_factory=dict, hash=False)
    extras: tuple[str, ...] = ()
    prelude: str = ""

    @property
    def function(self) -> Callable[..., Any]:
        """The estimator, loaded now."""
        return partial(resolve(self.target), **self.fixed)


def resolve(target: str) -> Callable[..., Any]:
    """The function at ``module.name``."""
    module, name = target.split(".")
    return getattr(import_module(f"jaxrich.estimators.{module}"), name)


def _mixture(name: str, assumes: str, cutoff: int, **more: Any) -> Method:
    more |= dict(cutoff=cutoff, cpu_batch=1, fixed={"method": name})
    return Method(name, "mixture.bootstrap", assumes, **more)


METHODS = (
    Method("chao1", "abundance.chao1", _BOUND),
    Method("chao1_bc", "abundance.chao1_bc", _BOUND),
    Method("ichao1", "abundance.ichao1", _BOUND),
    Method("ace", "abundance.ace", _COVERAGE, cutoff=10),
    Method("ace1", "abundance.ace1", _COVERAGE, cutoff=10),
    Method("jackknife1", "abundance.jackknife1", _JACKKNIFE),
    Method("jackknife2", "abundance.jackknife2", _JACKKNIFE),
    Method("jackknife", "abundance.jackknife", _JACKKNIFE),
    Method("chao_bunge", "abundance.chao_bunge", _GAMMA, cutoff=10),
    Method("lanumteang_bohning", "abundance.lanumteang_bohning", _GAMMA),
    Method("ratio_regression", "abundance.ratio_regression", _GAMMA, cutoff=10),
    Method("convex_empirical", "convex.empirical", _CONVEX),
    Method("convex_plugin", "convex.plugin", _CONVEX, cpu_batch=1),
    Method("convex_bootstrap", "convex.bootstrap", _CONVEX, cpu_batch=1),
    Method("gamma_poisson", "penalized.profile_interval", _GAMMA, "replicates", cpu_batch=10),
    Method(
        "penalized",
        "penalized.bootstrap",
        _GAMMA,
        "replicates",
        cpu_batch=1,
        prelude="penalized.tune",
        extras=("lam",),
    ),
    _mixture("unpmle", _MIXTURE, 15),
    _mixture("pnpmle", _MIXTURE, 15),
    _mixture(
        "pcg",
        "assumes Poisson rates from a mixture of gammas of one shape",
        35,
        prelude="mixture.pcg",
        extras=("shape",),
    ),
    Method(
        "bpm",
        "bpm.sample",
        _MIXTURE + " and leans on its prior",
        cutoff=10,
        cpu_batch=10,
        extras=("r_hat", "effective_draws", "divergences"),
    ),
    Method("chao2", "incidence.chao2", _BOUND, "incidence"),
    Method("chao2_bc", "incidence.chao2_bc", _BOUND, "incidence"),
    Method("ichao2", "incidence.ichao2", _BOUND, "incidence"),
    Method("ice", "incidence.ice", _COVERAGE, "incidence", cutoff=10),
    Method("ice1", "incidence.ice1", _COVERAGE, "incidence", cutoff=10),
    Method("jackknife1", "incidence.jackknife1", _JACKKNIFE, "incidence"),
    Method("jackknife2", "incidence.jackknife2", _JACKKNIFE, "incidence"),
    Method("chao2_without_replacement", "incidence.chao2_without_replacement", _BOUND, "incidence"),
    Method("pd", "phylo.bootstrap", "is a lower bound on the total branch length", "tree"),
)
NAMES = tuple(dict.fromkeys(method.name for method in METHODS))


def find(name: str, *, incidence: bool = False) -> Method:
    """The method of that name; the jackknives have one form for each kind of data."""
    matches = [method for method in METHODS if method.name == name]
    if not matches:
        raise InputError(f"There is no method {name!r}; {suggest(name, NAMES)}")
    return matches[-1 if incidence else 0]


def suggest(word: str, choices: Any) -> str:
    """The end of a sentence about a mistyped word."""
    choices = list(choices)
    close = get_close_matches(word.lower(), choices, 1) or get_close_matches(word, choices, 1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices[:30])}{', …' * (len(choices) > 30)}."


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a function names and has not had bound already."""
    names = inspect.signature(function).parameters.keys() - getattr(function, "keywords", {}).keys()
    return {name: value for name, value in options.items() if name in names}


def takes_key(function: Callable[..., Any]) -> bool:
    """Whether an estimator's first parameter is a random key."""
    return next(iter(inspect.signature(function).parameters), None) == "key"


def call(function: Callable[..., Any], key: Any, data: Any, options: Mapping[str, Any]) -> Any:
    """Call an estimator with the key and the options that it takes."""
    arguments = (key, data) if takes_key(function) else (data,)
    return function(*arguments, **accepted(function, options))
