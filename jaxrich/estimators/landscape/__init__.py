"""A community whose sampling units differ: more units, or deeper ones?

Each species has a mean count m in a unit, and its counts there are negative binomial with a shape k
of its own; a small k is a clumped species. So T units at d times the depth miss it with the chance

    (1 + d m / k)^(−k T),

which is smooth in both, and tells a wide survey from a deep one as pooled counts cannot.
"""

from jaxrich.estimators.landscape._landscape import Landscape
from jaxrich.estimators.landscape._prediction import predict

__all__ = ["Landscape", "predict"]
