"""The four papers' results on real data, recomputed beside the published ones."""

from os import PathLike

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.papers import _bpm, _convex, _incidence, _penalized
from jaxrich.papers._report import Reproduction, Work, compare

__all__ = ["PAPERS", "Reproduction", "reproduce"]

PAPERS = {
    "convex": _convex.PAPER,
    "penalized": _penalized.PAPER,
    "bpm": _bpm.PAPER,
    "incidence": _incidence.PAPER,
}


def reproduce(name: str, data: str | PathLike[str] | None = None) -> Reproduction:
    """Recompute a paper's real-data tables and figures, and compare them with the published ones.

    Args:
        name: "convex" (Durot et al.), "penalized" (Paynter and Willis), "bpm" (Alunni Fegatelli and
            Tardella) or "incidence" (Chao and Colwell).
        data: A folder that holds the data that are not built in, at any depth. Whatever is missing
            is left out, and a note says where it is published.

    Example:
        >>> print(jr.reproduce("convex").table["verdict"].unique().tolist())
        ['no data']
    """
    if name not in PAPERS:
        raise InputError(f"There is no paper {name!r}; {suggest(name, PAPERS)}")
    work = Work(data)
    PAPERS[name].compute(work)
    table = compare(name, work)
    return Reproduction(PAPERS[name], table, work.figures, work.notes, work.conclusions)
