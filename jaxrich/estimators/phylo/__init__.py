"""Faith's phylogenetic diversity, PD (Chao and Colwell 2017, section 6). All need float64.

PD is the length of the branches that join the observed species to the root, or to the tree's
reference depth. ``jr.read_tree`` makes a :class:`Tree` from Newick.
"""

from jaxrich.estimators.phylo._estimators import (
    bootstrap,
    curve,
    curve_bootstrap,
    hill,
    hill_bootstrap,
    pd,
)
from jaxrich.estimators.phylo._tree import Tips, Tree

__all__ = ["Tips", "Tree", "bootstrap", "curve", "curve_bootstrap", "hill", "hill_bootstrap", "pd"]
