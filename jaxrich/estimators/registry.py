"""The methods by name. One entry here puts an estimator in tables, the command line and studies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxrich.core.options import changed, decline
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators._method import (
    Method,
    Option,
    Target,
    accepted,
    arguments,
    call,
    resolve,
    takes_key,
)

__all__ = [
    "METHODS",
    "NAMES",
    "Method",
    "Option",
    "Target",
    "accepted",
    "arguments",
    "call",
    "decline_unused",
    "find",
    "options",
    "resolve",
    "takes_key",
]

_BOUND = "is a lower bound, near the truth only if the rarest species are about equally rare"
_COVERAGE = "takes the rare species' unevenness as measurable from their counts"
_JACKKNIFE = "corrects bias with no model"
_GAMMA = "assumes gamma-distributed Poisson rates"
_CONVEX = "assumes that the distribution of counts, zero included, is convex"
_RATIOS = "extends a smooth curve through the ratios of successive frequencies"
_MIXTURE = "assumes Poisson counts with freely mixed rates"

_CUTOFF = Option("cutoff", int, "the largest count of a rare species", above=1)
_DRAWS = Option("draws", int, "draws for each interval", above=1)
_SIZE = Option("size_correction", bool, "keep the factors in n, as iNEXT and SpadeR do", False)
_MOST = Option("max_richness", float, "an upper bound on richness", above=0)
_SOLVER = Option("solver", str, "of the projection", "auto", choices=("auto", "exact", "dykstra"))
_ORDERS = (
    Option("jackknife_order", int, "the order", above=0, parameter="order", fallback="order"),
    Option("max_order", int, "the highest order to choose from (default: 5)", above=0),
)
_TUNINGS = (
    "unpenalized",
    "subset_variance",
    "cross_validated_likelihood",
    "goodness_of_fit",
    "cross_validated_goodness_of_fit",
    "one_standard_error",
)
_PENALIZED = (
    Option("lambdas", tuple, "the penalties to try", only_with=("tuning", _TUNINGS[1:])),
    Option("tuning", str, "how to pick one", _TUNINGS[3], None, _TUNINGS, "method", "method"),
    Option(
        "partitions",
        int,
        "random splits of the replicates (default: 10)",
        above=0,
        only_with=("tuning", (*_TUNINGS[1:3], _TUNINGS[4])),
    ),
    Option(
        "as_published",
        bool,
        "the authors' grids of C and λ; for any method, no errors from units",
        False,
    ),
    Option("batch_size", int, "draws computed at once", above=0),
    _MOST,
    _DRAWS,
)
_BPM = (
    Option("moments", int, "moments of the rates", above=1, fallback="cutoff"),
    Option("prior", str, "on the moments", "penalized", choices=("penalized", "jeffreys")),
    Option("richness_prior", str, "on N", "uniform", None, ("uniform", "reciprocal", "rissanen")),
    _MOST,
    Option("chains", int, "NUTS chains", 4, above=0),
    Option("chain_draws", int, "kept steps in each", 2500, 7, parameter="draws", fallback="draws"),
    Option("warmup", int, "adaptation steps in each", above=0),
    Option("target_acceptance", float, "raise it if steps diverge", 0.95, above=0),
    Option("max_tree_depth", int, "a step takes under 2^N gradients", 6, above=0),
)
_TREE = (
    Option("tree", str, "a tree with branch lengths, in Newick, Nexus or .qza", required=True),
    Option("depth", float, "the reference depth (default: the root)", above=0),
    Option("drop_missing", bool, "leave out species that the tree lacks", False),
)


def _formula(target: str, assumes: str, *options: Option, **more: Any) -> Method:
    module, name = target.split(".")
    kind = "incidence" if module == "incidence" else "abundance"
    if "cutoff" in more:
        options = (_CUTOFF, *options)
    return Method(name, target, assumes, kind, options, assumes == _BOUND, light=True, **more)


def _convex(name: str) -> Method:
    more: dict[str, Any] = dict(expected="convex._fit.expected", exact=5, cpu_batch=1, light=True)
    return Method(f"convex_{name}", f"convex.{name}", _CONVEX, options=(_DRAWS, _SOLVER), **more)


def _parametric(name: str, assumes: str, module: str, *options: Option) -> Method:
    more: dict[str, Any] = dict(cutoff=0, expected=f"parametric.{module}.expected", cpu_batch=8)
    return Method(name, f"parametric.{name}", assumes, options=(_CUTOFF, *options), **more)


def _mixture(name: str, assumes: str, cutoff: int, *options: Option, **more: Any) -> Method:
    more |= dict(cutoff=cutoff, cpu_batch=1, fixed={"method": name})
    more |= dict(options=(_CUTOFF, _DRAWS, *options), expected="mixture._estimators.expected")
    return Method(name, "mixture.bootstrap", assumes, **more)


def _ensemble(kind: str) -> Method:
    assumes = "assumes that the rates are like one of a broad family"
    more: dict[str, Any] = dict(exact=10, cpu_batch=32, light=True, overall=True)
    return Method("ensemble", f"ensemble.{kind}", assumes, kind, **more)


METHODS = [
    _formula("abundance.chao1", _BOUND, _SIZE, exact=2),
    _formula("abundance.chao1_bc", _BOUND, _SIZE, exact=2),
    _formula("abundance.ichao1", _BOUND, _SIZE, exact=4),
    _formula("abundance.ace", _COVERAGE, cutoff=10),
    _formula("abundance.ace1", _COVERAGE, cutoff=10),
    _formula("abundance.jackknife1", _JACKKNIFE, _SIZE, exact=1),
    _formula("abundance.jackknife2", _JACKKNIFE, _SIZE, exact=2),
    _formula("abundance.jackknife", _JACKKNIFE, *_ORDERS, exact=5),
    _formula(
        "abundance.chao_bunge",
        _GAMMA,
        Option("keep_cutoff", bool, "never lower the cutoff to find a valid estimate", False),
        cutoff=10,
        adapted="abundance.chao_bunge_lowered",
    ),
    _formula("abundance.lanumteang_bohning", _GAMMA, exact=5),
    _formula("abundance.ratio_regression", _GAMMA, cutoff=10),
    Method("convex_empirical", "convex.empirical", _CONVEX, exact=5, light=True),
    _convex("plugin"),
    _convex("bootstrap"),
    Method(
        "convex_dykstra",
        "convex._fit.by_dykstra",
        _CONVEX,
        options=(
            Option("sweeps", int, "the most that Dykstra's method may take", 10_000, above=0),
        ),
        exact=5,
    ),
    Method(
        "gamma_poisson",
        "penalized.profile_interval",
        _GAMMA,
        "replicates",
        (_MOST, Option("penalty", float, "a fixed λ", parameter="lam", fallback="lam")),
        expected="penalized._fit.expected",
        cpu_batch=10,
    ),
    Method(
        "penalized",
        "penalized.bootstrap",
        _GAMMA,
        "replicates",
        _PENALIZED,
        prelude="penalized.tune",
        extras=("lam", "at_next_lambda"),
        plot="path",
        cpu_batch=1,
    ),
    _mixture("unpmle", _MIXTURE, 15),
    _mixture("pnpmle", _MIXTURE, 15),
    _mixture(
        "pcg",
        "assumes Poisson rates from a mixture of gammas of one shape",
        35,
        Option("shape", float, "the gamma shape (default: cross-validated)", above=0),
        prelude="mixture.pcg",
        extras=("shape",),
    ),
    Method(
        "bpm",
        "bpm.sample",
        _MIXTURE + " and leans on its prior",
        options=_BPM,
        cutoff=10,
        adapted="bpm._sample.adapted",
        extras=("r_hat", "effective_draws", "divergences"),
        plot="posterior",
        cpu_batch=10,
    ),
    _formula("doubtful.chiu_chao", "takes f2 to f4 as sound and the singletons as not", exact=4),
    Method("rational_ratio", "doubtful.rational_ratio", _RATIOS),
    Method(
        "rational_ratio_no_f1",
        "doubtful.rational_ratio_no_f1",
        _RATIOS + ", without the singletons",
    ),
    _parametric("poisson", "assumes that all species are equally common", "_poisson"),
    Method(
        "zelterman",
        "parametric.zelterman",
        "takes all species to be as rare as the rarest",
        exact=3,
        expected="parametric._poisson.expected_by_zelterman",
        light=True,
    ),
    _parametric(
        "geometric",
        "assumes a mixture of up to three exponential rates",
        "_geometric",
        Option("components", int, "how many (default: by AICc)", above=0),
    ),
    _parametric("poisson_lognormal", "assumes lognormal Poisson rates", "_lognormal"),
    _ensemble("abundance"),
    _formula("incidence.chao2", _BOUND, exact=2),
    _formula("incidence.chao2_bc", _BOUND, exact=2),
    _formula("incidence.ichao2", _BOUND, exact=4),
    _formula("incidence.ice", _COVERAGE, cutoff=10),
    _formula("incidence.ice1", _COVERAGE, cutoff=10),
    _formula("incidence.jackknife1", _JACKKNIFE, exact=1),
    _formula("incidence.jackknife2", _JACKKNIFE, exact=2),
    _formula(
        "incidence.chao2_without_replacement",
        _BOUND,
        Option("total_units", int, "the number of units in the whole region", required=True),
        exact=2,
    ),
    _ensemble("incidence"),
    Method(
        "pd",
        "phylo.bootstrap",
        "is a lower bound on the total branch length",
        "tree",
        (*_TREE, _DRAWS),
        lower_bound=True,
        exact=2,
    ),
]
NAMES = tuple(dict.fromkeys(method.name for method in METHODS))


def find(name: str, *, incidence: bool = False) -> Method:
    """The method of that name; some have one form for each kind of data."""
    matches = [method for method in METHODS if method.name == name]
    if not matches:
        names = dict.fromkeys(method.name for method in METHODS)
        raise InputError(f"There is no method {name!r}; {suggest(name, names)}")
    return matches[-1 if incidence else 0]


def options() -> dict[str, Option]:
    """Every method's options by name, each with its methods named in its help."""
    users: dict[Option, dict[str, None]] = {}
    for method in METHODS:
        for option in method.options:
            users.setdefault(option, {})[method.name] = None
    return {
        option.name: replace(option, help=f"{', '.join(names)}: {option.help}")
        if len(names) < 6
        else option
        for option, names in users.items()
    }


def decline_unused(methods: Sequence[Method], given: Mapping[str, Any]) -> None:
    """Object to an option that none of these methods takes, and name those that do."""
    taken = {name for method in methods for name in method.taken(given)}
    for name, option in options().items():
        if name in given and name not in taken:
            users = dict.fromkeys(x.name for x in METHODS if name in (y.name for y in x.options))
            other, values = option.only_with or ("", ())
            need = f"--{other} {' or '.join(values)} of " if other else ""
            why = f"does nothing for {', '.join(x.name for x in methods)}: it is for {need}"
            decline(why + ", ".join(users), **{name: changed(given[name], option.default)})
