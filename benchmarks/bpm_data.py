"""The Bayesian mixture on the six real data sets, with 48,000 draws under each moment prior."""

import jax

import jaxrich as jr

jax.config.update("jax_enable_x64", True)
MOMENTS = {
    "traffic": 7,
    "root": 10,
    "polyps_low": 10,
    "polyps_high": 10,
    "scrapie": 9,
    "methamphetamine": 10,
}
LONG = {"chains": 4, "draws": 12_000, "max_tree_depth": 6, "target_acceptance": 0.95}
FIELDS = ("estimate", "median", "lower", "upper", "equal_tailed_lower", "equal_tailed_upper")

print("data prior", *FIELDS, "status")
for name, moments in MOMENTS.items():
    data = jax.tree.map(lambda x: x[0], jr.example(name).frequencies()).pad(20)
    bound = 30_000 if name == "root" else None
    for prior in ("penalized", "jeffreys"):
        result = jr.bpm.sample(
            jax.random.key(0), data, moments=moments, prior=prior, max_richness=bound, **LONG
        )
        values = (round(float(getattr(result, field))) for field in FIELDS)
        print(name, prior, *values, jr.Status(int(result.status)).word, flush=True)
