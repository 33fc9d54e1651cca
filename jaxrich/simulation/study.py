"""Simulation studies: a design in, bias, error and coverage out."""

from jaxrich.simulation._chunk import chunk_function
from jaxrich.simulation._design import Study, grid
from jaxrich.simulation._interval import with_interval
from jaxrich.simulation._papers import PAPERS, paper
from jaxrich.simulation._results import Results, load
from jaxrich.simulation._runner import run
from jaxrich.simulation._toml import from_toml

__all__ = [
    "PAPERS",
    "Results",
    "Study",
    "chunk_function",
    "from_toml",
    "grid",
    "load",
    "paper",
    "run",
    "with_interval",
]
