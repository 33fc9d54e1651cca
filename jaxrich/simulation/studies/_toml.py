"""A study from a TOML file."""

import inspect
import tomllib
from collections.abc import Callable
from importlib import import_module
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.estimators.landscape import Landscape
from jaxrich.simulation import simulate
from jaxrich.simulation.studies._design import Study, grid
from jaxrich.simulation.studies._interval import with_interval
from jaxrich.simulation.studies._modules import OwnFunctions

# These give no data that a named method takes.
_GENERATORS = [name for name in simulate.__all__ if name not in ("rarefy", "average")]
_FAMILIES = ("even", "lognormal", "gamma", "zipf", "broken_stick")
_TYPES: dict[str, Any] = {
    "generate": str,
    "methods": list,
    "design": dict,
    "options": dict,
    "replicates": int,
    "seed": int,
    "batch": int,
    "name": str,
    "truth": str | dict,
    "community": str | list,
    "pilot": str,
    "sampler": str,
    "interval": str | dict,
}


def from_toml(path: str | PathLike[str]) -> Study:
    """Read a design: ``generate`` names a function of ``jr.simulate``, ``methods`` lists names,
    the table ``design`` holds the columns to cross, and ``options`` holds other arguments.

    ``community`` names a family of ``jr.Community``, or a list of them to cross with the design.
    For the generator "survey", ``pilot`` names a file of counts beside the design, and a landscape
    is fitted to it. A method with a dot in its name, such as ``diversity.abundance``, is that
    function of ``jr``.

    A method, the generator, the community or a truth may be ``module:function``, from a file beside
    the design or an installed module. **Reading the design then runs that module.** ``interval``
    gives such methods an interval, by "delta" or "bootstrap"; a table gives each its own.

    Example:
        >>> lines = [
        ...     'generate = "convex"',
        ...     'methods = ["chao1"]',
        ...     "design = {richness = 99, nu = 1.3}",
        ... ]
        >>> _ = Path("design.toml").write_text("\\n".join(lines))
        >>> print(jr.study.from_toml("design.toml").cells)
        [{'richness': 99, 'nu': 1.3}]
    """
    path = Path(path)
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path.name} is not TOML in UTF-8: {error}.") from None
    for name, value in settings.items():
        if name not in _TYPES:
            raise InputError(f"{path.name} has an unknown key {name!r}; {suggest(name, _TYPES)}")
        if not isinstance(value, _TYPES[name]):
            kind = getattr(_TYPES[name], "__name__", "str, or hold several")
            raise InputError(f"In {path.name}, {name} must be a {kind}.")
    missing = {"generate", "methods", "design"} - settings.keys()
    if missing:
        raise InputError(f"{path.name} lacks the key {min(missing)!r}.")
    texts = {name for name, x in settings["design"].items() if _are(str, x) and x != []}
    if not all(name in texts or _are_numbers(x) for name, x in settings["design"].items()):
        raise InputError(f"In {path.name}, each column of the design must hold numbers, or text.")
    name, cells = settings.pop("generate"), grid(**settings.pop("design"))
    own = OwnFunctions(path.parent)
    if name not in _GENERATORS and ":" not in name:
        raise InputError(f"There is no generator {name!r}; {suggest(name, _GENERATORS)}")
    generate = own.find(name) if ":" in name else getattr(simulate, name)
    # Our functions take numbers alone. A user's may take text, and cannot always be traced.
    parameters = [] if ":" in name else list(inspect.signature(generate).parameters.values())[1:]
    community = settings.get("community")
    if isinstance(community, list):
        cells = _crossed(community, cells)
        settings["community"] = of_a_family
        parameters += [x for family in community for x in _parameters(family)]
    elif community is not None:
        settings["community"] = own.find(community) if ":" in community else _family(community)
        parameters += [] if ":" in community else _parameters(community)
    if "pilot" in settings:
        if community is not None:
            raise InputError(f"{path.name} has both a pilot and a community; give one.")
        settings["community"] = _landscape(path.parent / settings.pop("pilot"))
    if "truth" in settings:
        settings["truth"] = _truth(settings["truth"], own)
    wrong = texts & {"level", "units", *(p.name for p in parameters)}
    if wrong:
        raise InputError(f"In {path.name}, {min(wrong)} must hold numbers.")
    of_shapes = "units" if generate is simulate.survey else "richness"
    needed = [p.name for p in parameters if p.default is p.empty and p.name != of_shapes]
    traced = [name for name in dict.fromkeys(needed) if cells and all(name in x for x in cells)]
    for name, value in settings.get("options", {}).items():
        numeric = name in ("level", "units") or name in (p.name for p in parameters)
        if name in ("level", "units") and isinstance(value, list):
            raise InputError(f"In {path.name}, {name} must be one number.")
        if numeric and not _are_numbers(value):
            raise InputError(f"In {path.name}, {name} must hold numbers, not {value!r}.")
    settings.setdefault("name", path.stem)
    names, interval = map(str, settings.pop("methods")), settings.pop("interval", {})
    return Study(generate, cells, _methods([*names], interval, own), traced=traced, **settings)


def of_a_family(
    family: str, richness: int, sigma: Any = None, shape: Any = None, exponent: Any = None
) -> Community:
    """The community of that family, from those of the parameters that it has."""
    given = dict(richness=richness, sigma=sigma, shape=shape, exponent=exponent)
    given = {name: value for name, value in given.items() if value is not None}
    return _family(family)(**registry.arguments(_family(family), given, "community", 0))


def _landscape(pilot: Path) -> Landscape:
    from jaxrich.tables.design import landscape_of  # the one use of the readers in this layer

    return landscape_of(pilot)


def _family(name: Any) -> Callable[..., Community]:
    require_choice("community", name, _FAMILIES)
    return getattr(Community, name)


def _parameters(family: str) -> list[inspect.Parameter]:
    return list(inspect.signature(_family(family)).parameters.values())


def _crossed(families: list[str], cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each family with each cell, less the columns that belong to the other families."""
    if any("family" in cell for cell in cells):
        raise InputError('A list of communities makes the column "family"; rename yours.')
    names = {family: {x.name for x in _parameters(family)} for family in families}
    crossed: list[dict[str, Any]] = []
    for family, cell in product(families, cells):
        foreign = set().union(*names.values()) - names[family]
        own = {"family": family} | {name: x for name, x in cell.items() if name not in foreign}
        if own not in crossed:
            crossed.append(own)
    return crossed


def _truth(truth: Any, own: OwnFunctions) -> Any:
    if isinstance(truth, dict):
        return {name: _truth(x, own) for name, x in truth.items()}
    return own.find(truth) if isinstance(truth, str) and ":" in truth else truth


def _methods(names: list[str], interval: str | dict[str, str], own: OwnFunctions) -> Any:
    """By label: a user's function has its own name, unless another method has that."""
    users = [name for name in names if ":" in name]
    intervals = dict.fromkeys(users, interval) if isinstance(interval, str) else interval
    if intervals.keys() - set(users) or (interval and not users):
        raise InputError("interval is for methods of the design that are written module:function.")
    if not any("." in name or ":" in name for name in names):
        return names
    methods: dict[str, Any] = {}
    for name in names:
        label = name.rpartition(":")[2]
        label = name if label in methods or label in names else label
        if name in users:
            function = own.find(name)
            methods[label] = (
                with_interval(function, intervals[name]) if name in intervals else function
            )
        else:
            methods[label] = _function(name) if "." in name else name
    return methods


def _function(path: str) -> Callable[..., Any]:
    module, _, name = path.partition(".")
    try:
        known = import_module(f"jaxrich.estimators.{module}").__all__
    except (ImportError, AttributeError):
        raise InputError(f"There is no method {path!r}, as jr has no module {module!r}.") from None
    if name not in known:
        raise InputError(f"There is no method {path!r}; {suggest(name, known)}")
    return registry.resolve(path)


def _are_numbers(value: object) -> bool:
    return _are(int | float, value)


def _are(kind: Any, value: object) -> bool:
    return all(isinstance(x, kind) for x in (value if isinstance(value, list) else [value]))
