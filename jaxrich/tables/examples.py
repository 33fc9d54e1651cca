"""The data sets that the papers print."""

from importlib.resources import files
from typing import TYPE_CHECKING

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest

if TYPE_CHECKING:
    from jaxrich.tables.table import Table

_BPM = "as printed by Alunni Fegatelli and Tardella (2018)"
# f_1, f_2, …; whether the last class is open; and the source.
_FREQUENCIES = {
    "traffic": (
        (1317, 239, 42, 14, 4, 4, 1),
        False,
        f"Accident claims by 9,461 insurance policies (Simar 1976), {_BPM}.",
    ),
    "root": (
        (2187, 490, 133, 121, 37, 51, 22, 19, 7, 8, 6, 7, 6, 4, 5, 5, 18),
        True,
        f"Genes expressed in Arabidopsis thaliana root (Wang 2010), {_BPM}.",
    ),
    "polyps_low": (
        (145, 66, 39, 17, 8, 8, 7, 3, 1, 0, 2, 3),
        True,
        f"Polyps in 584 patients on a low-fibre diet (Alberts et al. 2000), {_BPM}.",
    ),
    "polyps_high": (
        (144, 61, 55, 37, 17, 5, 4, 6, 5, 1, 1, 5),
        True,
        f"Polyps in 722 patients on a high-fibre diet (Alberts et al. 2000), {_BPM}.",
    ),
    "scrapie": (
        (298, 89, 42, 17, 20, 7, 11, 7, 3, 22),
        True,
        f"Scrapie in Great Britain, 2002 to 2006 (Rocchetti et al. 2011), {_BPM}.",
    ),
    "methamphetamine": (
        (3114, 163, 23, 20, 9, 3, 3, 3, 4, 3),
        False,
        f"Treatment episodes of methamphetamine users in Thailand in late 2001, {_BPM}.",
    ),
}
_BIRDS = (
    "Birds at point counts in Barrington Tops National Park (Chao et al. 2015), "
    "as printed by Chao and Colwell (2017)."
)
EXAMPLES = (*_FREQUENCIES, "barrington", "barrington_north", "barrington_south")


def example(name: str) -> "Table":
    """A built-in data set; its notes give the source.

    The names are traffic, root, polyps_low, polyps_high, scrapie, methamphetamine, and barrington
    with its two sites barrington_north and barrington_south.

    Example:
        >>> print(jr.example("barrington").describe())
        barrington: 29 units in 2 groups, 41 species
    """
    # Loaded here, so that the command line can list the names without JAX.
    import numpy as np

    from jaxrich.core.frequencies import Frequencies, wrap
    from jaxrich.tables.table import Table, sparse

    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}; {suggest(name, EXAMPLES)}")
    if name in _FREQUENCIES:
        species, is_open, source = _FREQUENCIES[name]
        pairs = wrap(
            Frequencies, np.arange(1.0, len(species) + 1)[None], np.array([species], float)
        )
        return Table(name, (name,), pairs=pairs, open_class=is_open * len(species), notes=(source,))
    text = files("jaxrich.tables").joinpath("barrington.txt").read_text()
    names, north, south = zip(*(line.split() for line in text.splitlines()[1:]), strict=True)
    present = np.array([list(a + b) for a, b in zip(north, south, strict=True)], float).T
    groups = ("north",) * len(north[0]) + ("south",) * len(south[0])
    units = tuple(f"{site} {row - groups.index(site) + 1}" for row, site in enumerate(groups))
    table = Table(
        name, units, sparse(present), names, groups=groups, incidence=True, notes=(_BIRDS,)
    )
    site = name.partition("_")[2]
    return table.select(table.members(together=True)[site]) if site else table
