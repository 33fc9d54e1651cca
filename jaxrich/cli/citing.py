"""``--cite``: what was done, with its settings and references, in words fit for a paper."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import jaxrich as jr
from jaxrich.cli.parser import Command
from jaxrich.estimators import registry
from jaxrich.estimators.references import DESCRIPTIONS, REFERENCES
from jaxrich.tables._by_units import BY_UNITS
from jaxrich.tables.table import Table

_WIDTH = 100
#: The columns of a result, and the options, that name what was computed.
_NAMING = ("method", "measure", "index", "methods", "measures", "indices")
#: Options that have no bearing on a result, or are said in other words.
_SILENT = ("data", "progress", "details", "points", "level", "seed", *_NAMING)
_MODEL_BASED = "The tests suppose one variance between samples {knapp2003}."
_ROBUST = "The tests use cluster-robust errors {bell2002 tipton2015}."


def citation(command: Command, frame: pd.DataFrame, table: Table, given: Mapping[str, Any]) -> str:
    """A paragraph of methods, and the list of what it cites."""
    function = getattr(jr, command.function)
    settings = _defaults(function) | dict(given)
    sentences = [
        f"{command.did} with jaxrich {jr.__version__}{_in_brackets(_own(function, given))}."
    ]
    for name in _names(frame, settings):
        description = _described(name, frame, table, given)
        sentences.append(f"For {name} we used {description}.")
    if "model_based" in settings:
        sentences.append(_MODEL_BASED if settings["model_based"] else _ROBUST)
    if "level" in settings and "lower" in frame:
        sentences.append(f"Intervals are at the {100 * settings['level']:g}% level.")
    if BY_UNITS in frame.attrs["notes"]:
        sentences.append("Their errors allow for the differences between the sampling units.")
    if "seed" in settings:
        sentences.append(f"Any random draws used the seed {settings['seed']}.")

    cited: set[str] = set()

    def in_text(match: re.Match[str]) -> str:
        cited.update(match[1].split())
        return "(" + "; ".join(REFERENCES[key].short for key in match[1].split()) + ")"

    paragraph = re.sub(r"\{((?:[a-z]+\d{4} ?)+)\}", in_text, " ".join(sentences))
    references = sorted(REFERENCES[key].full for key in cited)
    listed = [textwrap.fill(x, _WIDTH, subsequent_indent="    ") for x in references]
    return "\n".join([textwrap.fill(paragraph, _WIDTH), "", *listed]).rstrip()


def _names(frame: pd.DataFrame, settings: Mapping[str, Any]) -> list[str]:
    """The methods, measures and indices that were used."""
    found = [x for column in _NAMING if column in frame for x in frame[column]]
    found += [x for option in _NAMING for x in np.ravel(settings.get(option) or [])]
    found += ["pd"] if settings.get("tree") and "method" not in frame else []
    return [name for name in dict.fromkeys(map(str, found)) if name in DESCRIPTIONS]


def _described(name: str, frame: pd.DataFrame, table: Table, given: Mapping[str, Any]) -> str:
    if name not in registry.NAMES:
        return DESCRIPTIONS[name]
    method = registry.find(name, incidence=table.incidence)
    own = _defaults(method.function)
    settings = {x.name: own.get(x.parameter or x.name) for x in method.options}
    settings |= method.settings(given)
    if "cutoff" in frame and method.cutoff:
        # A method may have lowered its cutoff for a sample.
        used = frame.loc[frame["method"] == name, "cutoff"].dropna().unique()
        settings[method.options[0].name] = sorted(used)
    for option in method.options:
        if option.only_with and settings[option.only_with[0]] not in option.only_with[1]:
            del settings[option.name]
    settings.pop("batch_size", None)
    chosen = [
        DESCRIPTIONS[x] for x in settings.values() if isinstance(x, str) and x in DESCRIPTIONS
    ]
    return ", with ".join([DESCRIPTIONS[name], *chosen]) + _in_brackets(settings)


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {x.name: x.default for x in parameters if x.default is not x.empty}


def _own(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The command's settings, without those that belong to its methods."""
    settings = _defaults(function) | dict(given)
    of_methods = registry.options() if function is jr.estimate else {}
    return {k: x for k, x in settings.items() if k not in _SILENT and k not in of_methods}


def _in_brackets(settings: Mapping[str, Any]) -> str:
    parts = []
    for name, value in settings.items():
        words = name.replace("_", " ")
        if value is True:
            parts.append(words)
        elif value is not None and value is not False and np.size(value):
            values = (
                f"{x:g}" if isinstance(x, float) else str(x) for x in np.ravel(value).tolist()
            )
            parts.append(f"{words}: {', '.join(values)}")
    return f" [{'; '.join(parts)}]" if parts else ""
