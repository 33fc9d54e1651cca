"""The histogram of duplicate sets in the metrics of Picard's and GATK's MarkDuplicates.

A species is a molecule of the library, and an individual is a read pair. The histogram gives, for
each size of set, how many sets have that size: in all, and once optical duplicates are taken away.
The sequencer made those, and they say nothing of the library, so the second is read. The column
CoverageMult, or VALUE, is a forecast and no count.
"""

from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers._checked import counts_in
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Doubt
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._tables import from_pairs
from jaxrich.tables.table import Part, Table, listing

#: Sentieon writes the second without the space.
_METRICS, _HISTOGRAM = ("## METRICS CLASS",), ("## HISTOGRAM", "#HISTOGRAM")
_SIZES = ("bin", "setsize")
_SETS = ("nonopticalsets", "allsets")
#: The sections are announced within so many lines.
_OPENING = slice(200)


def dialect(sheet: Sheet, hints: Hints) -> Table | None:
    """The frequency table, if this is a file of Picard's metrics."""
    if not any(cell.startswith(_METRICS + _HISTOGRAM) for cell in sheet.text(_OPENING, 0)):
        return None
    metrics, histogram = _section(sheet, _METRICS), _section(sheet, _HISTOGRAM)
    if not (histogram and histogram.headed(*_SIZES) and histogram.headed(*_SETS)):
        fault = f"{sheet.name} holds Picard's metrics, but no histogram of duplicate sets"
        remedy = "run a recent MarkDuplicates on paired reads, which writes the column all_sets"
        raise InputError(f"{fault}; {remedy}.")
    sizes = histogram.headed(*_SIZES)[0]
    sets = _sets(histogram, hints)
    if metrics:
        _compare(metrics, histogram, hints)

    pairs = counts_in(histogram, [sizes, sets])
    pairs = pairs[pairs[:, 1] > 0]
    sheet.account.note(f"Read as Picard's duplicate sets, from the column {sets.name!r}.")
    roles = {sizes: "times seen", sets: "frequency"}
    parts = [Part("column", str(each), role, "Picard's histogram") for each, role in roles.items()]
    return from_pairs(sheet.name, None, [pairs.T], parts=tuple(parts))


def _section(sheet: Sheet, title: tuple[str, ...]) -> Sheet | None:
    """The lines from the first such title to the next comment, under their header."""
    first = sheet.columns[0]
    starts = np.flatnonzero(first.where(lambda cell: cell.startswith(title)))
    if not len(starts):
        return None
    if len(starts) > 1:
        raise InputError(f"{sheet.name} joins several of Picard's files; give each on its own.")
    top = starts[0] + 1
    is_comment = np.append(first.where(lambda cell: cell.startswith("#")), True)
    end = top + np.argmax(is_comment[top:])
    if end - top <= 1:
        return None
    return sheet.take(slice(top, end)).under_its_first_row()


def _sets(histogram: Sheet, hints: Hints) -> Column:
    usable = histogram.headed(*_SETS)
    if "count" not in hints.columns:
        return usable[0]
    places = histogram.account.match(hints.columns["count"], histogram.header)
    chosen = [column for column in usable if [column.index] == places]
    if not chosen:
        raise InputError(f"For {histogram.name}, --count-column is one of {listing(usable)}.")
    histogram.account.obeyed.add("count_column")
    return chosen[0]


def _compare(metrics: Sheet, histogram: Sheet, hints: Hints) -> None:
    """The sets hold every pair, unless the file is cut short or READ_NAME_REGEX was null."""
    if metrics.height > 1:
        libraries = listing(metrics.columns[0].text())
        metrics.account.note(f"The histogram pools the libraries {libraries}.")
    examined = metrics.headed("readpairsexamined")
    all_sets = histogram.headed("allsets")
    if not (examined and all_sets) or hints.layout == "frequencies":
        return
    histogram = replace(histogram, decimal=".")
    sizes, sets = counts_in(histogram, [histogram.headed(*_SIZES)[0], all_sets[0]]).T
    in_sets, in_all = sizes @ sets, np.nansum(examined[0].values)
    # A lost line would hold a larger set than the last. Fewer pairs only lack their mates.
    if in_all - in_sets > sizes.max():
        held = f"holds only {in_sets:,.0f} of its {in_all:,.0f} read pairs"
        cause = "it is cut short, or MarkDuplicates ran with READ_NAME_REGEX=null"
        doubt = f"The histogram in {histogram.name} {held}: {cause}."
        raise Doubt(doubt, {"layout": "frequencies"})
