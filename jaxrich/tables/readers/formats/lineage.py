"""Species named by lineages, such as k__Bacteria|p__Firmicutes, as in MetaPhlAn and QIIME."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._tables import regroup
from jaxrich.tables.readers._words import RANK_LETTERS, RANKS, rank_of
from jaxrich.tables.table import Table, counts_of, listing, noting, sparse

_PREFIX = re.compile(r"([a-z])(__|:)")
_SEPARATOR = re.compile(r"\s*[|;]\s*")
#: mothur writes each level's confidence after it, and may quote it.
_DECORATION = re.compile(r'"|\(\d+\)$')
#: The levels of a lineage that has no prefixes.
_USUAL_RANKS = RANKS[RANKS.index("kingdom") : RANKS.index("strain")]
_ENOUGH_NAMES = 50
#: Rounded parents hold their children if under this share of them fall short, among so many pairs.
_SHORT_BY_CHANCE, _FEWEST_ROUNDED = 0.25, 3
Path = tuple[str, ...]


def are_lineages(names: Sequence[str]) -> bool:
    """Whether most of the names have several levels."""
    some = names[:: max(len(names) // _ENOUGH_NAMES, 1)]
    return 2 * sum(bool(_SEPARATOR.search(name)) for name in some) >= max(len(some), 1)


def at_one_rank(
    table: Table, hints: Hints, account: Account, lineages: Sequence[str] = ()
) -> Table:
    """Keep one rank of a table that lists parents beside children; or sum a table up to a rank.

    The ``lineages`` are the species' names, unless they are given.
    """
    account.obeyed.add("rank")
    species = table.species or ()
    paths = [_path(lineage) for lineage in lineages or species]
    is_nested = not lineages and _holds_children(counts_of(table, "--rank"), paths)
    if not (is_nested or hints.rank):
        return table

    rank = rank_of(hints.rank or "species")
    depths = [_depth_of(rank, path) for path in paths]
    level = f"rank {rank}"
    if not any(depths):
        if hints.rank:
            raise InputError(f"The lineages in {table.name} do not mark the rank {rank}.")
        depths = [max(map(len, paths))] * len(paths)
        level = "deepest rank"

    if is_nested:
        ends = zip(species, paths, depths, strict=True)
        names = [name if depth == len(path) else None for name, path, depth in ends]
        others = "at other ranks"
    else:
        names = [_down_to(depth, path) for path, depth in zip(paths, depths, strict=True)]
        others = "not named to that rank"
    left_out = f"left out {names.count(None):,} {others}"
    note = f"Counted the lineages at the {level}, and {left_out}; see --rank."
    return noting(regroup(table, names), note)


def ask_about_the_unplaced(table: Table, hints: Hints, account: Account) -> None:
    """A lineage that stands apart from the first level on, and repeats one word, names no taxon."""
    names = table.species or ()
    paths = [_path(name) for name in names]
    roots = Counter(path[0] for path in paths)
    kept = account.match(hints.keep, names, rows=True)
    unplaced = [
        names[place]
        for place, path in enumerate(paths)
        if roots[path[0]] == 1 < len(path) - 1 and len(set(path[1:])) == 1 and place not in kept
    ]
    if unplaced:
        doubt = f"In {table.name}, {listing(unplaced)} may be the reads with no taxon."
        raise Doubt(doubt, {"ignore": unplaced}, {"keep": unplaced}, insist=True)


def _path(lineage: str) -> Path:
    return tuple(_DECORATION.sub("", level) for level in _SEPARATOR.split(lineage.strip("|; ")))


def _depth_of(rank: str, path: Path) -> int:
    """How many levels lead to that rank; 0 if the lineage lacks it."""
    ranks = [_rank(path, place) for place in range(len(path))]
    return ranks.index(rank) + 1 if rank in ranks else 0


def _rank(path: Path, place: int) -> str | None:
    """By its prefix; with none, by its place in the usual seven."""
    prefix = _PREFIX.match(path[place])
    if prefix:
        return RANK_LETTERS.get(prefix[1])
    if _PREFIX.match(path[0]) or place >= len(_USUAL_RANKS):
        return None
    return _USUAL_RANKS[place]


def _down_to(depth: int, path: Path) -> str | None:
    """The lineage to that depth; None if it has no name there."""
    if depth and _PREFIX.sub("", path[depth - 1]).strip("_"):
        return ";".join(path[:depth])
    return None


def _holds_children(counts: Any, paths: list[Path]) -> bool:
    """Whether some lineages lie within others, and each parent has at least its children's sum."""
    column_of = {path: column for column, path in enumerate(paths)}
    children, parents = [], []
    for child, path in enumerate(paths):
        ancestors = [path[:depth] for depth in range(1, len(path)) if path[:depth] in column_of]
        if ancestors:
            children.append(child)
            parents.append(column_of[ancestors[-1]])
    if not children:
        return False
    summing = sparse((np.ones(len(children)), (children, parents)), shape=(len(paths),) * 2)
    sums = counts @ summing
    spare = counts - sums
    if spare.min() >= 0:
        return True

    # MetaPhlAn lists every ancestor, and rounds each line by itself.
    if any(len(path) > 1 and path[:-1] not in column_of for path in paths):
        return False
    rounding = (np.bincount(parents, minlength=len(paths)) + 1) / 2
    short = np.count_nonzero(spare.data < -rounding[spare.indices])
    return short < _SHORT_BY_CHANCE * sums.count_nonzero() and len(children) >= _FEWEST_ROUNDED
