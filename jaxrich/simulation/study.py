"""Simulation studies: a design in, bias, error and coverage out."""

from jaxrich.simulation.designs._papers import PAPERS, paper
from jaxrich.simulation.folders._results import Results, load
from jaxrich.simulation.studies._design import Study, grid
from jaxrich.simulation.studies._interval import with_interval
from jaxrich.simulation.studies._runner import run
from jaxrich.simulation.studies._steps import chunk_function
from jaxrich.simulation.studies._toml import from_toml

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
