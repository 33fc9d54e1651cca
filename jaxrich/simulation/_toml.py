"""A study from a TOML file."""

import inspect
import tomllib
from collections.abc import Callable
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.core.tracing import require_choice
from jaxrich.estimators import registry
from jaxrich.estimators.community import Community
from jaxrich.simulation import simulate
from jaxrich.simulation._design import Study, grid

# rarefy gives counts by species, which no named method takes.
_GENERATORS = [name for name in simulate.__all__ if name != "rarefy"]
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
    "community": str,
}


def from_toml(path: str | PathLike[str]) -> Study:
    """Read a design: ``generate`` names a function of ``jr.simulate``, ``methods`` lists names,
    the table ``design`` holds the columns to cross, and ``options`` holds other arguments.

    ``community`` names a family of ``jr.Community``. A method with a dot in its name, such as
    ``diversity.abundance``, is that function of ``jr``.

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
            kind = getattr(_TYPES[name], "__name__", "str or a table")
            raise InputError(f"In {path.name}, {name} must be a {kind}.")
    if missing := {"generate", "methods", "design"} - settings.keys():
        raise InputError(f"{path.name} lacks the key {min(missing)!r}.")
    texts = {name for name, x in settings["design"].items() if _are(str, x) and x != []}
    if not all(name in texts or _are_numbers(x) for name, x in settings["design"].items()):
        raise InputError(f"In {path.name}, each column of the design must hold numbers, or text.")
    name, cells = settings.pop("generate"), grid(**settings.pop("design"))
    if name not in _GENERATORS:
        raise InputError(f"There is no generator {name!r}; {suggest(name, _GENERATORS)}")
    generate, methods = getattr(simulate, name), [str(m) for m in settings.pop("methods")]
    parameters = list(inspect.signature(generate).parameters.values())[1:]
    if "community" in settings:
        require_choice("community", settings["community"], _FAMILIES)
        settings["community"] = getattr(Community, settings["community"])
        parameters += inspect.signature(settings["community"]).parameters.values()
    if wrong := texts & {"level", "units", *(p.name for p in parameters)}:
        raise InputError(f"In {path.name}, {min(wrong)} must hold numbers.")
    needed = [p.name for p in parameters if p.default is p.empty and p.name != "richness"]
    traced = [name for name in needed if cells and name in cells[0]]
    for name, value in settings.get("options", {}).items():
        numeric = name in ("level", "units") or name in (p.name for p in parameters)
        if name in ("level", "units") and isinstance(value, list):
            raise InputError(f"In {path.name}, {name} must be one number.")
        if numeric and not _are_numbers(value):
            raise InputError(f"In {path.name}, {name} must hold numbers, not {value!r}.")
    settings.setdefault("name", path.stem)
    named = {name: _function(name) if "." in name else name for name in methods}
    return Study(
        generate,
        cells,
        named if any("." in x for x in methods) else methods,
        traced=traced,
        **settings,
    )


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
