"""The count in one cell, and the table of them."""

from typing import NamedTuple

import numpy as np
from scipy import stats

#: The most that a 95% interval may miss, and that a 5% test may reject.
MOST_MISSED, MOST_REJECTED = 0.12, 0.08
#: A cell fails if so high a count would have under this chance at that rate.
_CHANCE = 0.05
#: With fewer results that are ok, a share says too little to be shown.
_FEWEST = 20


class Cell(NamedTuple):
    """Of so many ``sets``, those that were ``ok``, and those of them that were ``wrong``."""

    section: str
    quantity: str
    design: str
    sets: int
    ok: int
    wrong: int
    allowed: float

    @classmethod
    def of_intervals(cls, section, quantity, design, rows, truth):
        is_ok = np.asarray(rows["status"] == "ok")
        holds = np.asarray((rows["lower"] <= truth) & (truth <= rows["upper"]))
        counts = len(is_ok), int(is_ok.sum()), int(np.sum(is_ok & ~holds))
        return cls(section, quantity, design, *counts, MOST_MISSED)

    @classmethod
    def of_tests(cls, section, quantity, design, rows):
        is_ok = np.asarray(rows["status"] == "ok")
        counts = len(is_ok), int(is_ok.sum()), int(np.sum(is_ok & (rows["estimate"] <= 0.05)))
        return cls(section, quantity, design, *counts, MOST_REJECTED)

    @property
    def fails(self):
        """Beyond chance. If few are ok, it is enough that few of all are both ok and wrong."""
        trials = max(self.ok, self.sets // 2)
        return bool(stats.binom.sf(self.wrong - 1, trials, self.allowed) < _CHANCE)

    def text(self):
        """The percentage of those that are ok; and their own, where it is under a half."""
        if self.ok < _FEWEST and not self.fails:
            return "–"
        text = f"{100 * self.wrong / self.ok:.0f}"
        text = f"**{text}**" if self.fails else text
        return text if 2 * self.ok >= self.sets else f"{text} ({self.ok / self.sets:.0%} ok)"


def table(cells):
    """In Markdown, with a part for each section."""
    lines = []
    for section in dict.fromkeys(x.section for x in cells):
        own = {(x.quantity, x.design): x.text() for x in cells if x.section == section}
        quantities, designs = (list(dict.fromkeys(names)) for names in zip(*own, strict=True))
        rows = [["", *designs], ["---"] * (1 + len(designs))]
        rows += [[name, *(own.get((name, x), "") for x in designs)] for name in quantities]
        lines += [f"### {section}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)
