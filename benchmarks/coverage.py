"""How often the two penalized intervals hold the truth: python benchmarks/coverage.py FOLDER"""

import sys

import jax

import jaxrich as jr
from jaxrich.core.batching import cores

jax.config.update("jax_num_cpu_devices", cores())
study = jr.study.Study(
    jr.simulate.gamma_poisson,
    jr.study.grid(richness=1000, alpha=0.1, delta=[0.1, 1e-3], samples=10),
    ["gamma_poisson", "penalized"],
    replicates=200,
    options={"width": 600, "lambdas": list(range(0, 61, 5))},
    traced=("alpha", "delta"),
    batch=10,
)
print(jr.study.run(study, sys.argv[1]).summary.T.to_string())
