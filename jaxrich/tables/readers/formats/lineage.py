"""Species named by lineages, such as k__Bacteria|p__Firmicutes, as in MetaPhlAn and QIIME."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._words import RANKS
from jaxrich.tables.table import Table, counts_of, noting, sparse

_LETTERS = dict(zip("dkpcofgst", RANKS, strict=True))
_PREFIX = re.compile(r"([a-z])(__|:)")
_SEPARATOR = re.compile(r"\s*[|;]\s*")


def rank_of(word: str) -> str:
    """A rank, from its name or letter."""
    rank = _LETTERS.get(word.lower(), word.lower())
    if rank not in RANKS:
        raise InputError(f"There is no rank {word!r}; {suggest(word, RANKS)}")
    return rank


def are_lineages(names: Sequence[str]) -> bool:
    """Whether most of the names have several levels."""
    some = names[:: max(len(names) // 50, 1)]
    return sum(bool(_SEPARATOR.search(name)) for name in some) * 2 >= max(len(some), 1)


def at_one_rank(table: Table, rank: str | None, lineages: Sequence[str] | None = None) -> Table:
    """Keep one rank of a table that lists parents beside children; or sum a table up to a rank."""
    paths = [_path(name) for name in lineages or table.species or ()]
    counts, column = counts_of(table, "--rank"), {path: i for i, path in enumerate(paths)}
    nested = lineages is None and _holds_children(counts, paths, column)
    if not nested and rank is None:
        return table
    ranks = {_rank(path, depth) for path in paths for depth in range(len(path))}
    if rank is not None and rank_of(rank) not in ranks:
        raise InputError(f"The lineages in {table.name} do not mark the rank {rank_of(rank)}.")
    wanted = rank_of(rank) if rank else "species" if "species" in ranks else None
    deepest, members = max(map(len, paths)), defaultdict(list)
    for i, path in enumerate(paths):
        depths = [d + 1 for d in range(len(path)) if _rank(path, d) == wanted]
        depth = depths[0] if wanted and depths else 0 if wanted else deepest
        if nested and depth == len(path):
            members[(table.species or ())[i]].append(i)
        elif not nested and depth and _PREFIX.sub("", path[depth - 1]).strip("_"):
            members[";".join(path[:depth])].append(i)
    taken = np.array([i for group in members.values() for i in group], int)
    place = np.repeat(np.arange(len(members)), [len(group) for group in members.values()])
    summing = sparse((np.ones(len(taken)), (taken, place)), shape=(len(paths), len(members)))
    table = replace(table, counts=sparse(counts @ summing), species=tuple(members))
    others = "at other ranks" if nested else "not named to that rank"
    return noting(
        table,
        f"Counted the lineages at the {f'rank {wanted}' if wanted else 'deepest rank'}, and left "
        f"out {len(paths) - len(taken):,} {others}; see --rank.",
    )


def _path(name: str) -> tuple[str, ...]:
    # mothur writes each level's confidence after it.
    return tuple(re.sub(r"\(\d+\)$", "", x) for x in _SEPARATOR.split(name.strip("|; ")))


def _rank(path: tuple[str, ...], depth: int) -> str | None:
    """By its prefix; with none, by its place in the usual seven."""
    if prefix := _PREFIX.match(path[depth]):
        return _LETTERS.get(prefix[1])
    return None if _PREFIX.match(path[0]) or depth >= 7 else RANKS[depth + 1]


def _holds_children(
    counts: Any, paths: list[tuple[str, ...]], column: dict[tuple[str, ...], int]
) -> bool:
    """Whether some lineages lie within others, and each parent has at least its children's sum."""
    pairs = []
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
