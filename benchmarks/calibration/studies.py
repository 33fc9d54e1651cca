"""The claims of the array layer, as studies."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrich as jr
from calibration.cells import Cell
from calibration.designs import FAMILIES, PATCHES, PER_UNIT, UNIT_SHAPE
from jaxrich.estimators import registry

RICHNESS, UNITS = 500, 10
#: A method that takes a second or so for each sample gets this share of the data sets.
SLOW = 0.15


def rows_of(study):
    """The replicates of each cell and statistic."""
    frame = jr.study.run(study, progress=False).replicates()
    return frame.groupby([x for x in ("method", "statistic", "design") if x in frame], sort=False)


def own_model(method, effort):
    """The generator and the cell in which a method's assumption holds. The mean count is given."""
    sigma = 0.8 if "lognormal" in method.assumes else 0.0
    if "no model" in method.assumes:
        sigma = _unbiased_at(method, effort)
    community = jr.Community.lognormal(RICHNESS, sigma)
    if method.kind == "incidence":
        cell = {"units": UNITS, "total_units": 10**6}
        return partial(jr.simulate.incidence, chances=_chances(community, effort)), cell
    if "convex" in method.assumes:
        return jr.simulate.convex, {"nu": 1.75 if effort < 2 else 1.3}
    if "gamma" in method.assumes or "ratios" in method.assumes:
        replicates = {"samples": 4} if method.kind == "replicates" else {}
        generate, cell = gamma_rates(method, effort)
        return generate, cell | replicates
    if "exponential" in method.assumes:
        return jr.simulate.gamma_poisson, {"alpha": 1.0, "delta": 1 / effort}
    return partial(jr.simulate.individuals, community=community), {"size": effort * RICHNESS}


def gamma_rates(method, effort):
    return jr.simulate.gamma_poisson, {"alpha": 2.0, "delta": 2 / effort}


def _chances(community, effort):
    return -np.expm1(-effort * RICHNESS / UNITS * np.asarray(community.shares))


def _unbiased_at(method, effort):
    """A jackknife has no model. This is the σ of the lognormal at which its bias is least."""

    def estimate(sigma):
        community = jr.Community.lognormal(RICHNESS, sigma)
        if method.kind != "incidence":
            return method.function(jr.simulate.expected(community, effort * RICHNESS)).estimate
        times = np.arange(1, UNITS + 1)[:, None]
        expected = stats.binom.pmf(times, UNITS, _chances(community, effort)).sum(1)
        return method.function(jr.Frequencies.from_dense(expected), units=UNITS).estimate

    return min(np.linspace(0, 2, 101), key=lambda sigma: abs(estimate(sigma) - RICHNESS))


def total_by(method, model=own_model, remark=""):
    def claim(sets):
        sets = sets if method.light or method.cpu_batch != 1 else round(SLOW * sets)
        sets = round(SLOW * sets) if method.plot == "posterior" else sets
        efforts = {"shallow": 1, "deep": 3}
        for design, effort in efforts.items():
            generate, cell = model(method, effort)
            cell |= {"richness": RICHNESS, "design": design}
            taken = {x.name for x in method.options}
            if "total_units" not in taken:
                cell.pop("total_units", None)
            options = {"draws": 100} if "draws" in taken else {}
            study = jr.study.Study(
                generate, [cell], [method.name], replicates=sets, options=options
            )
            ((_, rows),) = rows_of(study)
            name = f"`{method.name}`" + (", of presences" if method.kind == "incidence" else "")
            name += remark
            yield Cell.of_intervals("Totals, under their own model", name, design, rows, RICHNESS)

    return claim


def convexity(sets):
    cells = [{"richness": 500, "nu": nu, "design": f"ν = {nu}"} for nu in (1.05, 1.3, 1.75)]
    methods = {"convexity": partial(jr.convex.test, draws=500)}
    study = jr.study.Study(jr.simulate.convex, cells, methods, replicates=sets)
    for (name, design), rows in rows_of(study):
        yield Cell.of_tests("The test of convexity", name, design, rows)


MEANS = PER_UNIT * FAMILIES["lognormal"] / FAMILIES["lognormal"].sum()
PATCHY = jr.Landscape(MEANS, PATCHES, unit_shape=UNIT_SHAPE)


def surveys(sets):
    """Any statistic of a survey, and the species of a planned one."""

    def in_strata(key, units, depths):
        """Each stratum has a depth of its own."""
        keys, each = jax.random.split(key, len(depths)), units // len(depths)
        parts = [
            jr.simulate.survey(own, PATCHY, each, depth, sampler="fast").counts
            for own, depth in zip(keys, depths, strict=True)
        ]
        return jr.Survey(jnp.concatenate(parts), np.arange(each * len(depths)) // each)

    def density(survey):
        return jnp.sum(survey.counts > 0) / survey.units

    def bootstrap(key, survey):
        statistics = {"in a unit": density, "seen": lambda x: x.incidence.observed}
        return {name: jr.bootstrap(key, x, survey, draws=200) for name, x in statistics.items()}

    def delta(survey):
        return {"in a unit": jr.delta(density, survey)}

    def in_a_unit(depths):
        return np.mean([PATCHY.observed(1, depth) for depth in depths])

    def seen(units, depths):
        absent = np.prod([(1 + depth * MEANS / PATCHES) ** -PATCHES for depth in depths], axis=0)
        return np.sum(1 - absent ** (units // len(depths)))

    cells = [{"units": x, "depths": [1], "design": f"{x} units"} for x in (3, 8, 20, 60)]
    cells += [{"units": x, "depths": [0.3, 1, 3], "design": f"{x} in strata"} for x in (12, 30)]
    truth = {"in a unit": in_a_unit, "seen": seen}
    study = jr.study.Study(in_strata, cells, [bootstrap, delta], truth=truth, replicates=sets)
    for (method, name, design), rows in rows_of(study):
        quantity = f"`jr.{method}`: species {name}"
        yield Cell.of_intervals("Surveys", quantity, design, rows, rows["truth"])


def plans(sets):
    designs = {"wide": (4, 0.25), "deep": (0.25, 4), "both": (4, 4)}

    def predict(survey):
        multiples, depths = np.array(list(designs.values())).T
        whole = jr.landscape.predict(survey, multiples * survey.units, depths)
        return {name: jax.tree.map(lambda x, i=i: x[i], whole) for i, name in enumerate(designs)}

    def truth(multiple, depth):
        return lambda landscape, units: landscape.observed(multiple * units, depth)

    cells = [{"units": x, "design": f"{x} units"} for x in (3, 8, 20, 60)]
    options = dict(community=PATCHY, replicates=round(2 * SLOW * sets), batch=1)
    truths = {name: truth(*design) for name, design in designs.items()}
    study = jr.study.Study(jr.simulate.survey, cells, [predict], truth=truths, **options)
    for (_, name, design), rows in rows_of(study):
        yield Cell.of_intervals("Surveys", f"`design`: {name}", design, rows, rows["truth"])


class Layout(NamedTuple):
    """Samples of no effect: a covariate, each one's spread, and any clusters with own responses."""

    covariate: Any
    spread: Any
    clusters: Any = None
    responses: float = 0.0


def _groups(*sizes_and_spreads):
    sizes, spreads = zip(*sizes_and_spreads, strict=True)
    return Layout(np.repeat(np.arange(len(sizes)), sizes) % 2 * 1.0, np.repeat(spreads, sizes))


LAYOUTS = {
    "8 and 8": _groups((8, 1), (8, 1)),
    "10 wide, 40": _groups((40, 1), (10, 3)),
    "6 wide, 20": _groups((20, 1), (6, 4)),
    "4 wide, 20": _groups((20, 1), (4, 4)),
    "a widening trend": Layout(np.linspace(0, 1, 24), np.linspace(0.3, 3, 24)),
    "12 sites": Layout(np.arange(36) // 18 * 1.0, np.ones(36), np.arange(36) // 3),
    "own responses": Layout(np.arange(40) % 2 * 1.0, np.ones(40), np.arange(40) // 4, 2.0),
    "own trends": Layout(np.arange(50) % 5 / 2, np.ones(50), np.arange(50) // 5, 2.0),
}


class Test(NamedTuple):
    p_value: Any
    status: Any


def comparisons(sets, names=LAYOUTS):
    for name in names:
        yield from _comparisons_in(name, LAYOUTS[name], sets)


def _comparisons_in(name, layout, sets):
    """A term, a joint test with a covariate of noise, and shuffles, where nothing has an effect."""
    count, noise = len(layout.covariate), np.random.default_rng(0).normal(size=50)
    model = np.full(count, 0.3), np.column_stack([np.ones(count), layout.covariate, noise[:count]])

    def generate(key):
        alone, levels, responses = jax.random.normal(key, (3, count))
        if layout.clusters is None:
            return layout.spread * alone
        responses = layout.responses * responses[layout.clusters] * layout.covariate
        return layout.spread * alone + levels[layout.clusters] + responses

    def tests(estimates):
        fit = jr.compare.fit(estimates, *model, clusters=layout.clusters)
        p_values = {"a term": fit.p_value[1], "jointly": jr.compare.joint_test(fit, (1, 2)).p_value}
        return {kind: Test(p_value, fit.status) for kind, p_value in p_values.items()}

    def shuffles(key, estimates):
        options = dict(clusters=layout.clusters, draws=39)
        return {"by shuffles": jr.compare.permutation(key, estimates, *model, **options)}

    # With clusters each shuffle is a slow fit.
    for method, share in ((tests, 5), (shuffles, 1 if layout.clusters is None else 0.3)):
        options = dict(truth=None, replicates=round(share * sets))
        study = jr.study.Study(generate, [{"design": name}], [method], **options)
        for (_, quantity, _), rows in rows_of(study):
            yield Cell.of_tests("Comparisons", f"`compare`, {quantity}", name, rows)


CLAIMS = {
    **{
        f"estimate: {method.name} {method.kind}": total_by(method)
        for method in registry.METHODS
        if method.kind != "tree"
    },
    # An even community is only the edge of its model.
    "estimate: bpm, uneven": total_by(registry.find("bpm"), gamma_rates, ", of gamma rates"),
    "convexity": convexity,
    "bootstrap": surveys,
    "design": plans,
    "compare": comparisons,
}
