"""The ways in which a sample is collected, and its true values. All is in NumPy and SciPy."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse, stats

import jaxrich as jr

SPECIES, PER_UNIT = 150, 40
_RANKS = np.arange(1, SPECIES + 1)
FAMILIES = {
    "even": np.ones(SPECIES),
    "lognormal": np.exp(1.5 * stats.norm.isf((_RANKS - 0.5) / SPECIES)),
    "Zipf": 1 / _RANKS,
    "two classes": np.where(_RANKS <= SPECIES / 5, 20.0, 1),
}
#: The gamma shapes of a patchy species' own factor in a unit, and of the unit's common one.
PATCHES, UNIT_SHAPE = 0.5, 4.0
_NODES = stats.gamma(UNIT_SHAPE, scale=1 / UNIT_SHAPE).ppf((np.arange(64) + 0.5) / 64)


@dataclass(frozen=True)
class Design:
    """So many units' worth of a family: kept as "units", as their "presences", or "pooled"."""

    family: str
    units: int
    kept: str = "units"
    is_patchy: bool = False

    def __str__(self):
        if self.kept == "pooled":
            return f"{self.family}, {self.size:,}"
        return f"{'patchy' if self.is_patchy else 'random'}, {self.units}"

    @property
    def section(self):
        titles = {"pooled": "Individuals", "units": "Counts in units", "presences": "Presences"}
        return titles[self.kept]

    @property
    def means(self):
        return PER_UNIT * FAMILIES[self.family] / FAMILIES[self.family].sum()

    @property
    def size(self):
        """In what the commands count."""
        return self.units * (1 if self.kept == "presences" else PER_UNIT)

    @property
    def weights(self):
        """Each species' share of the individuals, or of the presences."""
        weights = 1 - self.missed(1) if self.kept == "presences" else self.means
        return weights / weights.sum()

    def absent(self, depth=1.0):
        """Each species' chance in one unit, with a row for each value of the unit's own factor."""
        if not self.is_patchy:
            return np.exp(-self.means * depth)[None]
        return (1 + depth * np.outer(_NODES, self.means) / PATCHES) ** -PATCHES

    def missed(self, units, depth=1.0):
        """Each species' chance."""
        return self.absent(depth).mean(0) ** units

    def missed_at(self, times):
        """A smaller sample of counts is rarefied from all the units; a larger has more of them."""
        if times < 1 and self.kept != "presences":
            return self.missed(self.units, times)
        return self.missed(self.units * times)

    def coverage(self, times=1.0):
        return self.weights @ (1 - self.missed_at(times))

    def times_at(self, coverage):
        return optimize.brentq(lambda x: self.coverage(x) - coverage, 1e-4, 1e4)

    def draw(self, rng, sets):
        """Counts of the shape (sets, units, species)."""
        if self.kept == "pooled":
            return rng.multinomial(self.size, self.weights, (sets, 1))
        rates = np.broadcast_to(self.means, (sets, self.units, SPECIES))
        if self.is_patchy:
            rates = rates * rng.gamma(PATCHES, 1 / PATCHES, rates.shape)
            rates = rates * rng.choice(_NODES, (sets, self.units, 1))
        return rng.poisson(rates)

    def table(self, samples):
        """With a group, or a row, for each of those arrays of counts."""
        counts = np.concatenate(list(samples))
        counts = np.sign(counts) if self.kept == "presences" else counts
        rows = tuple(map(str, range(len(counts))))
        names = tuple(f"t{i}" for i in range(counts.shape[1]))
        table = jr.Table("simulated", rows, sparse.csr_array(counts * 1.0), names)
        table = replace(table, metadata={"reads": tuple(map(str, counts.sum(1)))})
        if self.kept == "pooled":
            return table
        groups = tuple(f"g{i}" for i, own in enumerate(samples) for _ in own)
        return replace(table, groups=groups, incidence=self.kept == "presences")


DESIGNS = [
    *(Design(x, units, "pooled") for x in FAMILIES for units in (5, 25)),
    *(
        Design("lognormal", units, kept, is_patchy)
        for kept in ("units", "presences")
        for is_patchy, sizes in ((False, (10,)), (True, (3, 5, 10, 20, 60)))
        for units in sizes
    ),
]
#: Where a lower bound on the total is also its estimate: no species is rarer than another.
EVEN = [replace(x, family="even") for x in DESIGNS if x.family in ("even", "lognormal")]
EVEN = [x for x in dict.fromkeys(EVEN) if x.units <= 10]
