"""The command study."""

import contextlib
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax

from jaxrich.cli.cluster import join
from jaxrich.cli.tables import save, with_own_functions
from jaxrich.core.options import refuse, require_among
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.simulation import study
from jaxrich.simulation.designs._published import best_lambdas
from jaxrich.simulation.folders._table import TITLES
from jaxrich.tables.digest import digest

_MOST_DEVICES = 1024


def run_study(options: dict[str, Any]) -> None:
    """Run or resume, print a digest of the summary, and draw it."""
    options["out"] = os.path.expanduser(options["out"])
    shape = {name: options[name] for name in ("columns", "across") if name in options}
    if "table" not in options:
        refuse("needs --table", **shape)
    require_among(shape.get("columns", ()), TITLES, "A table has no column")
    _start_devices(options)
    name = options["name"]
    if name.lower().endswith(".toml") and not Path(name).is_file():
        raise InputError(f"There is no file {name}.")
    design = study.from_toml(name) if name.lower().endswith(".toml") else study.paper(name)
    changes: dict[str, Any] = {
        key: options[key] for key in ("replicates", "seed", "batch", "sampler") if key in options
    }
    given = {name: options[name] for name in registry.options() if name in options}
    changes["options"] = {**design.options, **given}
    design = replace(design, **changes).with_methods(with_own_functions(options.get("methods", [])))
    limits = {"memory": 1e9 * options["memory"]} if "memory" in options else {}
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(message, file=sys.stderr)
        results = study.run(design, options["out"], chunk_size=options.get("chunk_size"), **limits)
    if results is None:
        return

    from jaxrich import plot

    for title, figure in plot.study(results).items():
        save(figure, Path(options["out"]) / f"{title}.png")
    if "table" in options:
        sys.stdout.write(str(results.table(options["table"], **shape)))
    else:
        sys.stdout.write(digest(results.summary, results.published()))
    best = best_lambdas(results.manifest["design"], results.summary)
    if len(best) and "table" not in options:
        print("\nThe λ with the least RMSE, and those near it, within 5%:")
        print(best.to_string(index=False))
    print(f"The summary, figures and every replicate are in {results.folder}.", file=sys.stderr)


def _start_devices(options: dict[str, Any]) -> None:
    """Any CPU devices that were asked for; then any other hosts."""
    if "devices" in options:
        if not 1 <= options["devices"] <= _MOST_DEVICES:
            raise InputError(
                f"--devices must be from 1 to {_MOST_DEVICES:,}, not {options['devices']}."
            )
        with contextlib.suppress(RuntimeError):  # JAX has started already
            jax.config.update("jax_num_cpu_devices", options["devices"])
    flags = [options.get(name) for name in ("coordinator", "processes", "process_id")]
    if flags != [None] * 3:
        join(*flags)
