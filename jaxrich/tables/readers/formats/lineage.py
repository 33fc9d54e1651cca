"""Species named by lineages, such as k__Bacteria|p__Firmicutes, as in MetaPhlAn and QIIME."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._tables import regroup
from jaxrich.tables.readers._words import RANK_LETTERS, RANKS, rank_of
from jaxrich.tables.table import Table, counts_of, noting, sparse

_PREFIX = re.compile(r"([a-z])(__|:)")
_SEPARATOR = re.compile(r"\s*[|;]\s*")


def are_lineages(names: Sequence[str]) -> bool:
    """Whether most of the names have several levels."""
    some = names[:: max(len(names) // 50, 1)]
    return sum(bool(_SEPARATOR.search(name)) for name in some) * 2 >= max(len(some), 1)


def at_one_rank(table: Table, hints: Hints, lineages: Sequence[str] = ()) -> Table:
    """Keep one rank of a table that lists parents beside children; or sum a table up to a rank."""
    hints.used.add("--rank")
    paths = [_path(name) for name in lineages or table.species or ()]
    nested = not lineages and _holds_children(counts_of(table, "--rank"), paths)
    if not (nested or hints.rank):
        return table
    ranks = [[_rank(path, depth) for depth in range(len(path))] for path in paths]
    wanted = rank_of(hints.rank or "species")
    if not (marked := any(wanted in own for own in ranks)) and hints.rank:
        raise InputError(f"The lineages in {table.name} do not mark the rank {wanted}.")
    deepest, names = max(map(len, paths)), list[str | None]()
    for name, path, own in zip(table.species or (), paths, ranks, strict=True):
        depth = own.index(wanted) + 1 if wanted in own else 0 if marked else deepest
        if nested:
            names.append(name if depth == len(path) else None)
        else:
            named = depth and _PREFIX.sub("", path[depth - 1]).strip("_")
            names.append(";".join(path[:depth]) if named else None)
    note = f"Counted the lineages at the {f'rank {wanted}' if marked else 'deepest rank'}"
    others = f"{names.count(None):,} {'at other ranks' if nested else 'not named to that rank'}"
    return noting(regroup(table, names), f"{note}, and left out {others}; see --rank.")


def _path(name: str) -> tuple[str, ...]:
    # mothur writes each level's confidence after it, and may quote it.
    return tuple(re.sub(r'"|\(\d+\)$', "", x) for x in _SEPARATOR.split(name.strip("|; ")))


def _rank(path: tuple[str, ...], depth: int) -> str | None:
    """By its prefix; with none, by its place in the usual seven."""
    if prefix := _PREFIX.match(path[depth]):
        return RANK_LETTERS.get(prefix[1])
    return None if _PREFIX.match(path[0]) or depth >= 7 else RANKS[depth + 1]


def _holds_children(counts: Any, paths: list[tuple[str, ...]]) -> bool:
    """Whether some lineages lie within others, and each parent has at least its children's sum."""
    pairs, column = [], {path: i for i, path in enumerate(paths)}
    for child, path in enumerate(paths):
        above = (column[path[:d]] for d in range(len(path) - 1, 0, -1) if path[:d] in column)
        if (parent := next(above, None)) is not None:
            pairs.append((child, parent))
    if not pairs:
        return False
    children, parents = np.array(pairs).T
    summing = sparse((np.ones(len(pairs)), (children, parents)), shape=(len(paths),) * 2)
    spare = counts - counts @ summing
    if spare.min() >= 0 or any(len(path) > 1 and path[:-1] not in column for path in paths):
        return bool(spare.min() >= 0)
    # MetaPhlAn lists every ancestor, and rounds each line by itself.
    slack = (np.bincount(parents, minlength=len(paths)) + 1) / 2
    short = np.count_nonzero(spare.data < -slack[spare.indices])
    return bool(4 * short < (counts @ summing).count_nonzero() and len(pairs) > 2)
