"""How alike two communities are, allowing for the species that the samples missed.

Each index takes ``jr.shared.JointFrequencies`` of two samples, with ``units`` for incidence data,
and gives the plug-in value as ``observed``. Errors and intervals are NaN unless they come from
:func:`bootstrap`. Every index is a formula in a few sums over the species (``_indices``), so a
table of many samples needs only the species that each pair shares. All need float64.
"""

from jaxrich.estimators.similarity._beta import Partition, partition
from jaxrich.estimators.similarity._indices import (
    INDICES,
    bootstrap,
    bray_curtis,
    chao_jaccard,
    chao_sorensen,
    horn,
    jaccard,
    morisita_horn,
    sorensen,
)

__all__ = [
    "INDICES",
    "Partition",
    "bootstrap",
    "bray_curtis",
    "chao_jaccard",
    "chao_sorensen",
    "horn",
    "jaccard",
    "morisita_horn",
    "partition",
    "sorensen",
]
