"""Comparing samples whose diversities are estimates (Willis, Bunge and Whitman 2017). Needs
float64.

Estimate i is normal about x_i′β with the variance se_i² + τ², and clusters may add a random
intercept of variance σ². The variances are found by REML, on the residual contrasts: in their
eigenbasis the criterion is a sum over m − p numbers, which is scanned and then refined, so no
iteration can fail. Tests take cluster-robust errors, which do not rest on those variances.
"""

from jaxrich.estimators.compare._contrasts import Contrasts, contrasts
from jaxrich.estimators.compare._fit import Comparison, JointTest, fit, joint_test
from jaxrich.estimators.compare._permutation import PermutationTest, permutation

__all__ = [
    "Comparison",
    "Contrasts",
    "JointTest",
    "PermutationTest",
    "contrasts",
    "fit",
    "joint_test",
    "permutation",
]
