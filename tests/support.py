"""Data and helpers that the tests share."""

import io
import shlex
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrich as jr
from jaxrich.cli import parser
from jaxrich.core.running.executor import Executor

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
FULL = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")


def shared(name):
    """A file of the reference material, which is kept beside the repository."""
    if not (SHARED / name).exists():
        pytest.skip(f"the reference file ../shared/{name} is absent")
    return SHARED / name


def reference(name):
    return pd.read_csv(shared(f"reference/{name}.csv"))


def dataset(name, width=128):
    table = pd.read_csv(shared(f"data/frequencies/{name}.csv"))
    return jr.Frequencies(table.abundance, table.species).pad(width)


def counts(values, width=128):
    return jr.Frequencies.from_counts(values).pad(width)


def approx(expected, **tolerances):
    """pytest's approx, which does not take JAX arrays."""
    return pytest.approx(np.asarray(expected, float).tolist(), **tolerances)


@contextmanager
def compilations():
    """A list that gains an entry whenever JAX compiles."""
    seen = []

    def listen(event, *_, **__):
        seen.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def row(tree, index):
    return jax.tree.map(lambda leaf: leaf[index], tree)


def convex_counts(rng, richness, nu, sets):
    """Durot et al.'s convex family, from NumPy's generator."""
    chance = 1 - (2 * nu - np.sqrt(2 * nu * (nu - 1))) / (nu * (nu + 1))
    return rng.negative_binomial(nu, chance, (sets, richness))


def barrington(site):
    """Unit-by-species presences."""
    return jr.example(f"barrington_{site}").counts.toarray()


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def read(content, **options):
    """The table in some text or bytes."""
    return jr.read(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


def keywords(line):
    options = vars(parser.build().parse_args(["summary", *shlex.split(line, comments=True)]))
    return {name: value for name, value in options.items() if name not in ("command", "files")}


def refusal(text, **options):
    with pytest.raises(jr.InputError) as caught:
        read(text, **options)
    return caught.value


def cells(table):
    return {
        sample: {name: value for name, value in zip(table.species, row, strict=True) if value}
        for sample, row in zip(table.samples, table.counts.toarray(), strict=True)
    }


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unzipped(name, folder):
    """Study folders that an earlier release wrote."""
    with zipfile.ZipFile(ROOT / "tests" / "simulation" / name) as archive:
        archive.extractall(folder)


@contextmanager
def calls():
    """A list that gains the executor and the blocks of each call that it makes."""
    seen, call = [], Executor.call

    def noted(executor, family, blocks, fetch):
        seen.append((executor, blocks))
        return call(executor, family, blocks, fetch)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Executor, "call", noted)
        yield seen
