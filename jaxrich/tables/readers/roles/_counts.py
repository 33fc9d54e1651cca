"""Roles in a table of counts, which has species along one side and samples along the other."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._hints import Doubt, Keywords, either
from jaxrich.tables.readers.formats.lineage import rank_of
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._doubts import Items, Verdict, is_run
from jaxrich.tables.readers.roles._plan import BY_HEADING, TEXT, Plan, species_columns
from jaxrich.tables.table import listing

_DESCRIPTIONS = words.TAXONOMY | set(words.RANKS)
_MISSING = {"na", "nan", "null", ""}


def plan_counts(plan: Plan) -> None:
    """Find the names of the rows, then the side of the samples, then what is not counts."""
    labels, says = _labels(plan)
    if not plan.has_header and labels and plan.hints.header is None:
        doubt = (
            f"The first line of {plan.body.name} could be a header of numbers or a row of counts."
        )
        raise Doubt(doubt, *either("header", True, False))
    if not plan.has_header and plan.hints.header is None and _starts_with_years(plan):
        doubt = f"The first line of {plan.body.name} could be years or counts."
        raise Doubt(doubt, *either("header", True, False))
    numeric = _set_text_aside(plan, labels)
    if not labels:
        _unpad(plan, numeric)
    elif says != "species" and not (plan.hints.names_columns or plan.hints.layout == "counts"):
        _ask_if_records(plan, labels[0], says, numeric)
    down = plan.body.joined(labels, " / ") if labels else []
    plan.samples_in_rows = _orient(plan, labels, says, down, numeric)
    _name_rows(plan, labels)
    _one_rank(plan)
    doubts = _examine(plan, numeric, down)
    if doubts and not plan.hints.signature:
        told = ", ".join(f"the {x.side} {listing([x.name])} ({x.why})" for x in doubts[:12])
        raise Doubt(f"In {plan.body.name}, {told} may not be counts.", *_ignored_or_kept(doubts))
    plan.give(numeric, "count", "it holds counts")
    if not plan.having("count"):
        raise InputError(f"{plan.body.name} has no column of counts left to read.")


class _Suspect(NamedTuple):
    side: str
    name: str
    why: str
    #: The cost of keeping it, less that of leaving it out.
    against: float


def _ignored_or_kept(doubts: list[_Suspect]) -> list[tuple[float, Keywords]]:
    """Each as it leans, then with few of them the other way; and all alike."""
    leaning = {x.name for x in doubts if x.against < 0}
    unsure = sorted(doubts, key=lambda x: abs(x.against))[:6]
    turned = [x for n in range(4) for x in itertools.combinations(unsure, n)]
    kept = [
        (sum(abs(x.against) for x in some), leaning ^ {x.name for x in some}) for some in turned
    ]
    answers = []
    for cost, names in (*kept, (1.0, set()), (2.5, {x.name for x in doubts})):
        both = {
            k: [x.name for x in doubts if (x.name in names) == (k == "keep")]
            for k in ("ignore", "keep")
        }
        answers.append((cost, {name: x for name, x in both.items() if x}))
    return answers


def _starts_with_years(plan: Plan) -> bool:
    values = plan.body.values[plan.body.codes]
    years = np.all((values[0] > 1800) & (values[0] < 2100)) and len(set(values[0])) == len(
        values[0]
    )
    return bool(years and min(values.shape) > 1 and np.mean(values[1:] > 1800) < 0.1)


def samples_in_rows(
    name: str, corner: str, rows: list[str], columns: list[str], taxonomy: bool = False
) -> bool:
    """Whether the names say that the samples are the rows; an error if they do not say."""
    if words.fold(corner) in words.SPECIES | words.SAMPLES:
        return words.fold(corner) in words.SAMPLES
    across = _names.are_species(columns) or _names.are_samples(rows)
    down = _names.are_species(rows) or _names.are_samples(columns) or taxonomy
    if len(columns) == 1 and words.fold(columns[0]) in words.COUNTS | {"n", "number"}:
        return False
    if across == down:
        doubt = f"The headings of {name} do not say whether its samples are rows or columns."
        sides = ("rows", "columns")[:: 1 if rows and len(rows) < len(columns) else -1]
        headed = {"header": True, "row_names": False, "samples": "columns"}
        raise Doubt(doubt, *either("samples", *sides), *[headed] * (not columns))
    return across


def _labels(plan: Plan) -> tuple[list[int], str | None]:
    """The columns that name the rows, and whether they say "species" or "sample"."""
    if given := plan.having("species"):
        return given, "species"
    if given := plan.having("sample", "unit"):
        return given, "sample"
    hints, free = plan.hints, plan.open()
    if len(plan.header) < 2 or not free:
        return [], None
    first, species = free[0], species_columns(plan)
    places = [i for i in plan.open(words.SAMPLES) if plan.is_text(i) or i < free[0] + 3]
    text = [i for i in free if plan.is_text(i)]
    named = plan.is_text(first) and plan.is_unique(first)
    if species and hints.samples != "rows" and (plan.is_text(species[-1]) or species == [first]):
        # Beside a first column of OTUs' ids, a later "species" or "taxon" only describes them.
        describes = plan.folded[species[-1]] in words.TAXONOMY or not plan.is_unique(*species)
        if first in species or not (describes and plan.is_unique(first)):
            return species, "species"
        if named or plan.folded[species[-1]] in words.TAXONOMY:
            return [first], "species"
        return species, "species"
    placed = places and (plan.is_text(places[0]) or places[0] == first or not named)
    if placed and hints.samples != "columns" and (found := _places(plan, places, named)):
        return found, "sample"
    if not plan.is_text(first) and text and hints.row_names is None and _numbers_rows(plan, first):
        after = [i for i in text if plan.folded[i] not in words.TAXONOMY and plan.is_unique(i)]
        return after[:1] or _first_column(plan, first), None
    return _first_column(plan, first), None


def _places(plan: Plan, places: list[int], first_is_unique: bool) -> list[int]:
    """One column that tells the rows apart, else a site with its units."""
    for i in places:
        if (i == places[0] or plan.folded[i] in words.SAMPLE_WORDS) and plan.is_unique(i):
            return [i]
    if first_is_unique:
        return []
    ordered = sorted(places, key=lambda i: plan.folded[i] not in words.SITES)
    chains = (ordered[:count] for count in range(1, len(places) + 1))
    return next((chain for chain in chains if plan.is_unique(*chain)), places[:1])


def _numbers_rows(plan: Plan, column: int) -> bool:
    """Whether a leading column of numbers is R's or pandas's row numbers, or ids."""
    word, values = plan.folded[column], plan.values(column)
    if not word or words.is_identifier(plan.header[column]):
        return True
    rising = word in ("x", "1", "x1") and bool(np.all(np.diff(values) > 0))
    return (rising or (is_run(values) and len(values) > 4)) and plan.is_text(column + 1)


def _first_column(plan: Plan, first: int) -> list[int]:
    """The first column, if it holds names."""
    word, told = plan.folded[first], plan.hints.row_names
    if plan.has_header and word in words.SPECIES | words.SAMPLES | words.NAMES | {""}:
        return [] if told is False and not word else [first]
    if not plan.numbers[first] and plan.filled[first] == len(plan.body.codes):
        return [first]
    if told is not None:
        return [first] * told
    if 2 * (plan.filled[first] - plan.numbers[first]) >= len(plan.body.codes):
        return [first]
    if not plan.is_unique(first):
        return []
    if words.TAXONOMY.intersection(plan.folded):
        return [first]  # numbered OTUs
    if plan.has_header:
        rising = bool(np.all(np.diff(plan.values(first)) > 0))
        raise plan.ask(
            [first], "could be names or counts", *either("row_names", rising, not rising)
        )
    return []


def _set_text_aside(plan: Plan, labels: list[int]) -> list[int]:
    """Give a role to what cannot be counts, and return the columns that may be."""
    for i in (i for i in plan.open() if i not in labels):
        if labels and i < labels[0] and not plan.is_text(i) and _numbers_rows(plan, i):
            if i == 0 and not (plan.header[i] and plan.hints.row_names is False):
                plan.give([i], "identifier", "it numbers the rows")
        elif plan.numbers[i] < plan.filled[i] and _is_described(plan, i):
            plan.give([i], "covariate", TEXT)
        elif plan.folded[i] == "confidence":
            plan.give([i], "covariate", BY_HEADING)
        elif not (plan.header[i] or plan.filled[i]):
            plan.give([i], "covariate", "it is empty")
    numeric = [i for i in plan.open() if i not in labels]
    if plan.having("count"):
        plan.give(numeric, "covariate", "another column holds the counts")
        return plan.having("count")
    if not numeric:
        raise InputError(f"{plan.body.name} has no column of counts, nor one headed as species.")
    return numeric


def _is_described(plan: Plan, column: int) -> bool:
    """Whether a column with some text is text. One word in a narrow line may be a bad count."""
    if plan.folded[column] in _DESCRIPTIONS or words.is_identifier(plan.header[column]):
        return True
    return not plan.numbers[column] and (len(plan.body.codes) > 1 or len(plan.header) > 3)


def _ask_if_records(plan: Plan, label: int, says: str | None, numeric: list[int]) -> None:
    """Few numbers beside names that repeat, under unknown headings, may be records."""
    numbers = sum(_likely.could_count(plan, i) for i in numeric)
    text = _likely.unknown_text(plan, [i for i, (_, why) in plan.columns.items() if why == TEXT])
    if numbers > 3 or not text:
        return
    if plan.is_unique(label):
        names = plan.body.text(slice(None), label)
        plain = _names.are_species(names) or (_names.manner(names) is None and plan.is_text(label))
        if numbers > 1 or plan.is_unique(text[0]) or (plain and not says):
            return
    raise plan.ask(text[:3], "may hold the species of records", {"layout": "counts"})


def _unpad(plan: Plan, numeric: list[int]) -> None:
    """R fills the shorter of several lists of counts with NA."""
    body = plan.body
    missing = np.array([word.lower() in _MISSING for word in body.words])[body.codes[:, numeric]]
    padding = np.logical_and.accumulate(missing[::-1])[::-1]
    if np.any(padding & (body.codes[:, numeric] > 0)) and plan.hints.samples != "rows":
        codes = body.codes.copy()
        codes[:, numeric] *= ~padding
        plan.body = replace(body, codes=codes)
        body.notes.append("NA at the foot of a column was read as the end of its list.")


def _orient(
    plan: Plan, labels: list[int], says: str | None, down: list[str], numeric: list[int]
) -> bool:
    hints, name = plan.hints, plan.body.name
    if hints.samples and not plan.having("species", "sample", "unit"):
        return hints.samples == "rows"
    if says:
        return says == "sample"
    lone = len(plan.header) == 1 or (not plan.has_header and len(plan.body.codes) == 1)
    if not labels and lone:
        counted = plan.folded[0] in words.COUNTS | {"n", "number"}
        if not (hints.layout or hints.has_units or counted or hints.count_column):
            doubt = f"{name} is one list of numbers: counts per species, or frequencies of counts."
            raise Doubt(doubt, *either("layout", "counts", "frequencies", "incidence"))
        return len(numeric) > 1
    if len(numeric) == 1 and hints.count_column:
        return False
    taxonomy = any(plan.folded[i] in words.TAXONOMY for i in plan.having("covariate"))
    across = [plan.header[i] for i in numeric] if plan.has_header else []
    return samples_in_rows(name, plan.header[labels[0]] if labels else "", down, across, taxonomy)


def _name_rows(plan: Plan, labels: list[int]) -> None:
    """Give the labels their role, and ask if they do not tell the rows apart."""
    if plan.samples_in_rows:
        plan.give(labels[:1], "sample", "it names the rows")
        plan.give(labels[1:], "unit", BY_HEADING)
    else:
        plan.give(labels, "species", "it names the rows")
    merged = plan.hints.species_column or "--rank" in plan.hints.used
    if not labels or plan.is_unique(*labels) or (merged and not plan.samples_in_rows):
        return
    repeated = (x for x, n in Counter(plan.body.joined(labels, " / ")).items() if x and n > 1)
    excused = (x for x in repeated if words.fold(x) not in words.TOTALS)
    twice = next((x for x in excused if not plan.hints.match(plan.hints.ignore, [x])), None)
    if twice is None:
        return
    kind = "sample" if plan.samples_in_rows else "species"
    costs = [] if plan.samples_in_rows else [(2.0, labels)]  # which adds them up
    others = [i for i in range(min(len(plan.header), 12)) if i not in labels]
    others = [i for i in others if plan.is_text(i) or _numbers_visits(plan, i)]
    for more in (list(x) for size in (1, 2) for x in itertools.combinations(others, size)):
        dated = any(_likely.hinted(plan, i, words.TIMES) for i in more)
        if plan.is_unique(*labels, *more) and not (len(more) > 1 and len(costs) > 1):
            counts = any(_likely.could_count(plan, i) for i in more) and not dated
            costs.append(
                (len(more) - dated + 7 * counts + 0.1 * more[-1], sorted([*labels, *more]))
            )
    raise Doubt(
        f"The {kind} name {twice!r} appears more than once in the column "
        f"{listing(plan.names(labels))} of {plan.body.name}.",
        *plan.answers(kind, costs),
        insist=True,
    )


def _numbers_visits(plan: Plan, column: int) -> bool:
    values, name = plan.values(column), plan.header[column]
    early = plan.samples_in_rows and column < 4 and values.min() > 0
    headed = words.is_covariate(name) or words.is_identifier(name)
    return bool(
        (early or headed) and np.all(values == np.floor(values)) and not words.is_measure(name)
    )


def _one_rank(plan: Plan) -> None:
    """A column that gives each row's rank shows that parents may stand beside their children."""
    body, ranks = plan.body, set(words.RANKS)
    for i in plan.having("covariate") if not plan.samples_in_rows else ():
        found = {word.lower() for word in body.text(slice(2000), i)} - {""}
        if len(found & ranks) < 2 or plan.columns[i][1] == "--ignore":
            continue
        if not plan.hints.rank:
            deepest = max(found & ranks - {"strain"}, key=words.RANKS.index)
            answers = {"rank": deepest}, {"ignore": plan.names([i])}
            raise plan.ask([i], "gives the rows different ranks", *answers)
        rank = rank_of(plan.hints.rank)
        plan.hints.used.add("--rank")
        others = [row for row, x in enumerate(body.text(slice(None), i)) if x.lower() != rank]
        plan.rows |= dict.fromkeys(others, ("summary", "--rank"))


def _examine(plan: Plan, numeric: list[int], down: list[str]) -> list[_Suspect]:
    """Settle what the headings explain, and return the side, name and reason of each doubt."""
    body, hints, in_rows = plan.body, plan.hints, plan.samples_in_rows
    for row in hints.match(hints.ignore, down):
        plan.rows[row] = ("covariate", "--ignore")
    if down and len(numeric) > 1:
        # Lines of text under the header describe the columns.
        cells = (body.codes[row, numeric] for row in range(len(down) - 1))
        described = itertools.takewhile(
            lambda row: not body.numeric[row].any() and row.all(), cells
        )
        for row, codes in enumerate(described):
            if not {body.words[code].lower() for code in codes[:5]} <= _MISSING | {"x"}:
                plan.rows.setdefault(row, ("covariate", TEXT))
    if not in_rows and not plan.having("count"):
        _prefer_named_count(plan, numeric)
    corner = {plan.folded[i] for i in plan.having("species")}
    doubts: list[_Suspect] = []
    doubted: set[int] = set()
    values = np.zeros(0)
    for side in ("column", "row"):
        columns = [i for i in numeric if plan.columns.get(i, ("count",))[0] == "count"]
        columns = [i for i in columns if i not in doubted]
        rows = np.delete(np.arange(len(body.codes)), list(plan.rows))
        across = side == "column"
        if not (columns and len(rows) and (plan.has_header if across else down)):
            continue
        index = columns if across else rows.tolist()
        names = [plan.header[i] if across else down[i] for i in index]
        kept = hints.match(hints.keep, names)
        if across and hints.count_column:
            continue
        if values.shape != (len(rows), len(columns)):
            values = body.values[(body.codes[rows] if plan.rows else body.codes).take(columns, 1)]
        items = Items(
            names,
            values.T if across else values,
            species=in_rows == across,
            columns=across,
            prose=bool(corner & words.TEXT),
        )
        verdicts = items.examine(kept)
        if across and in_rows:
            verdicts = _cut_off(plan, index, items) | verdicts
        for place, (role, why) in sorted(verdicts.items()):
            if role:
                (plan.columns if across else plan.rows)[index[place]] = (role, why)
            else:
                name = names[place] or f"#{index[place] + 1}"
                doubts.append(_Suspect(side, name, why, items.against(place, why)))
                doubted.update([index[place]] * across)
    return doubts


def _prefer_named_count(plan: Plan, numeric: list[int]) -> None:
    """Beside one column headed "count", other numbers are not samples."""
    named = [i for i in numeric if plan.folded[i] in words.COUNTS]
    others = [i for i in numeric if i not in named and not words.is_count(plan.header[i])]
    if len(named) == 1 and len(others) == len(numeric) - 1 and 0 < len(others) <= 8:
        total = sum(map(plan.values, others))
        if not np.array_equal(plan.values(named[0]), total) or len(others) == 1:
            kept = plan.hints.match(plan.hints.keep, plan.header)
            plan.give(named, "count", BY_HEADING)
            plan.give(set(others) - set(kept), "covariate", "another column holds the counts")


def _cut_off(plan: Plan, index: list[int], items: Items) -> dict[int, Verdict]:
    """A few numbers that text parts from the block of species stand among the covariates."""
    text = [i for i, (_, why) in plan.columns.items() if why in (TEXT, "it names the rows")]
    stretch = np.searchsorted(sorted(text), index)
    sizes = np.bincount(stretch)
    apart = items.open & (2 * sizes[stretch] <= sizes.max())
    why = "text parts it from the species"
    return dict.fromkeys(np.flatnonzero(apart).tolist(), Verdict(None, why))
