"""Matching a table to a tree."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.estimators.phylo import Tips, Tree
from jaxrich.tables.assemblages import assemblages, unit_rows
from jaxrich.tables.readers._newick import parse, prune
from jaxrich.tables.table import Table, counts_of, listing


def match_tree(
    table: Table,
    notes: list[str],
    tree: Any,
    depth: float | None = None,
    drop_missing: bool = False,
) -> tuple[Tree, Iterator[Tips]]:
    """The tree of the species that were seen anywhere, and each assemblage's data on it."""
    counts, names = counts_of(table, "PD"), table.species
    if names is None:
        raise InputError("PD needs the species' names, to find them in the tree.")
    newick = parse(tree)
    notes.extend(newick.notes)
    columns = np.flatnonzero(counts.sum(0)).tolist()
    missing = [names[i] for i in columns if names[i] not in newick.tips]
    if drop_missing and missing:
        notes.append(f"Not in the tree, and left out of PD: {listing(missing)}.")
        columns = [i for i in columns if names[i] in newick.tips]
    tree = prune(newick, [names[i] for i in columns], depth)
    if table.incidence:
        members = table.members(together=True).items()
        return tree, (
            Tips.from_incidence(unit_rows(table, *group)[:, columns]) for group in members
        )
    pooled = assemblages(table, incidence=False).counts
    assert pooled is not None
    return tree, (Tips.from_counts(row.toarray().ravel()) for row in pooled[:, columns])
