"""Roles in a table of counts, which has species along one side and samples along the other."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._hints import Doubt, either
from jaxrich.tables.readers._sheet import ALL
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles._doubts import Items, Suspect, ignored_or_kept, is_run
from jaxrich.tables.readers.roles._plan import BY_HEADING, EMPTY, TEXT, Plan, species_columns
from jaxrich.tables.table import listing

_MISSING = {"na", "nan", "null", ""}
_ONE_SAMPLE = words.COUNTS | {"n", "number"}
_NAMES_ROWS, _NOT_THE_COUNT = "it names the rows", "another column holds the counts"


def plan_counts(plan: Plan) -> None:
    """Find the names of the rows, then the side of the samples, then what is not counts."""
    (labels, says), body, hints = _labels(plan), plan.body, plan.hints
    if not body.header and hints.header is None and (labels or _starts_with_years(plan)):
        what = "a header of numbers or a row of counts" if labels else "years or counts"
        doubt = f"The first line of {body.name} could be {what}."
        odd, firm = _names.manner(body.joined(labels))
        headed = not firm or bool(odd[0])
        raise Doubt(doubt, *either("header", headed, not headed))
    numeric = _set_text_aside(plan, labels)
    if not labels:
        _unpad(plan, numeric)
    elif says != "species" and not (plan.told or hints.layout == "counts"):
        _ask_if_records(plan, labels[0], says, numeric)
    down = body.joined(labels, " / ") if labels else []
    in_rows = plan.samples_in_rows = _orient(plan, labels, says, numeric)
    plan.give(labels[:1] if in_rows else labels, "sample" if in_rows else "species", _NAMES_ROWS)
    plan.give(labels, "unit", BY_HEADING)
    merged = not in_rows and ("species" in plan.told or "--rank" in hints.used)
    if not merged and len(set(down)) < len(down):
        _ask_about_repeats(plan, labels, down)
    if not in_rows:
        _one_rank(plan)
        _prefer_named_count(plan, numeric)
    if (doubts := _examine(plan, numeric, down)) and not plan.signature:
        told = ", ".join(x.told for x in doubts[:12])
        raise Doubt(f"In {body.name}, {told} may not be counts.", *ignored_or_kept(doubts))
    plan.give(numeric, "count", "it holds counts")
    if not plan.having("count"):
        raise InputError(f"{body.name} has no column of counts left to read.")


def _starts_with_years(plan: Plan) -> bool:
    values = plan.body.values[plan.body.codes]
    years = {x for x in values[0] if 1800 < x < 2100}
    return 1 < len(years) == len(values[0]) and len(values) > 1 and np.mean(values[1:] > 1800) < 0.1


def samples_in_rows(
    name: str, corner: str, rows: list[str], columns: list[str], taxonomy: bool = False
) -> bool:
    """Whether the names say that the samples are the rows; an error if they do not say."""
    if words.fold(corner) in words.SPECIES | words.SAMPLES:
        return words.fold(corner) in words.SAMPLES
    if len(columns) == 1 and words.fold(columns[0]) in _ONE_SAMPLE:
        return False
    across = _names.are_species(columns) or _names.are_samples(rows)
    down = _names.are_species(rows) or _names.are_samples(columns) or taxonomy
    if across != down or (not across and _names.are_lineages(rows)):
        return across
    sides = ("rows", "columns") if rows and len(rows) < len(columns) else ("columns", "rows")
    headed = [] if columns else [{"header": True, "row_names": False, "samples": "columns"}]
    doubt = f"The headings of {name} do not say whether its samples are rows or columns."
    raise Doubt(doubt, *either("samples", *sides), *headed)


def _labels(plan: Plan) -> tuple[list[Column], str | None]:
    """The columns that name the rows, and whether they say "species" or "sample"."""
    if given := plan.having("species") or plan.having("sample", "unit"):
        return given, "species" if plan.having("species") else "sample"
    if len(plan.body.columns) < 2 or not (free := plan.open()):
        return [], None
    first, species, side = free[0], species_columns(plan), plan.hints.samples
    named = first.is_text and first.is_unique
    if species and side != "rows" and (species[-1].is_text or species == [first]):
        # Beside a first column of OTUs' ids, a later "species" or "taxon" only describes them.
        lineage = species[-1].word in words.TAXONOMY and first.is_unique
        shared = named and not plan.body.is_unique(*species)
        return [first] if first not in species and (lineage or shared) else species, "species"
    places = [x for x in plan.open(words.SAMPLES) if x.is_text or x < first + 3]
    if places and side != "columns" and (places[0].is_text or places[0] == first or not named):
        # One column that tells the rows apart, else a site with its units.
        chains = [[x] for x in places if x == places[0] or x.word in words.SAMPLE_WORDS]
        ordered = sorted(places, key=lambda x: x.word not in words.SITES)
        chains += [] if named else [ordered[: count + 1] for count in range(len(places))]
        unique = (chain for chain in chains if plan.body.is_unique(*chain))
        if found := next(unique, [] if named else places[:1]):
            return found, "sample"
    after = [x for x in free if x.is_text and x.word not in words.TAXONOMY and x.is_unique]
    numbered = after and not first.is_text and plan.hints.row_names is None and _numbers_rows(first)
    return after[:1] if numbered else [first] if _holds_names(plan, first) else [], None


def _numbers_rows(x: Column) -> bool:
    """Whether a leading column of numbers is R's or pandas's row numbers, or ids."""
    if not x.word or words.is_identifier(x.name):
        return True
    rising = x.word in ("x", "1", "x1") and bool(np.all(np.diff(x.values) > 0))
    return (rising or (is_run(x.values) and len(x.values) > 4)) and x.sheet.columns[x + 1].is_text


def _holds_names(plan: Plan, first: Column) -> bool:
    body, told = plan.body, plan.hints.row_names
    if body.header and first.word in words.SPECIES | words.SAMPLES | words.NAMES | {""}:
        return told is not False or bool(first.word)
    if told is not None or 2 * (first.filled - first.numbers) >= len(body.codes):
        return told is not False or (first.is_full and not first.numbers)
    if not (first.is_unique and body.header):
        return False
    if any(x.word in words.TAXONOMY for x in body.columns):
        return True  # numbered OTUs
    rising = bool(np.all(np.diff(first.values) > 0))
    raise plan.ask([first], "could be names or counts", *either("row_names", rising, not rising))


def _set_text_aside(plan: Plan, labels: list[Column]) -> list[Column]:
    """Give a role to what cannot be counts, and return the columns that may be."""
    # One word in a narrow line may be a bad count.
    roomy = len(plan.body.codes) > 1 or len(plan.body.columns) > 3
    for x in (x for x in plan.open() if x not in labels):
        worded = x.word in words.DESCRIPTIONS or words.is_identifier(x.name)
        if labels and x < labels[0] and not x.is_text and _numbers_rows(x):
            if x == 0 and not (x.name and plan.hints.row_names is False):
                plan.give([x], "identifier", "it numbers the rows")
        elif x.numbers < x.filled and (worded or (roomy and not x.numbers)):
            plan.give([x], "covariate", TEXT)
        elif x.word == "confidence" or not (x.name or x.filled):
            plan.give([x], "covariate", BY_HEADING if x.name else EMPTY)
    numeric = [x for x in plan.open() if x not in labels]
    plan.give(numeric if plan.having("count") else [], "covariate", _NOT_THE_COUNT)
    if not (numeric := plan.having("count") or numeric):
        raise InputError(f"{plan.body.name} has no column of counts, nor one headed as species.")
    return numeric


def _ask_if_records(plan: Plan, label: Column, says: str | None, numeric: list[Column]) -> None:
    """Few numbers beside names that repeat, under unknown headings, may be records."""
    text = _likely.unknown_text(plan.having(TEXT))
    if not text or (numbers := sum(x.could_count for x in numeric)) > 3:
        return
    names = plan.body.text(ALL, label)
    plain = _names.are_species(names) or (_names.manner(names)[1] is None and label.is_text)
    if not (label.is_unique and (numbers > 1 or text[0].is_unique or (plain and not says))):
        raise plan.ask(text[:3], "may hold the species of records", {"layout": "counts"})


def _unpad(plan: Plan, numeric: list[Column]) -> None:
    """R fills the shorter of several lists of counts with NA, and people with a dash."""
    body, codes = plan.body, plan.body.codes.copy()
    missing = np.array([x.lower() in _MISSING or x == "-" for x in body.words])[codes[:, numeric]]
    codes[:, numeric] *= ~np.logical_and.accumulate(missing[::-1])[::-1]
    if np.any(codes != body.codes) and plan.hints.samples != "rows":
        plan.body = replace(body, codes=codes)
        body.notes.append("NA at the foot of a column was read as the end of its list.")


def _orient(plan: Plan, labels: list[Column], says: str | None, numeric: list[Column]) -> bool:
    hints, body, counted = plan.hints, plan.body, "count" in plan.told
    if hints.samples and not plan.having("species", "sample", "unit"):
        return hints.samples == "rows"
    if says or (len(numeric) == 1 and counted):
        return says == "sample"
    if not labels and (len(body.columns) == 1 or (not body.header and len(body.codes) == 1)):
        told = hints.layout or hints.units is not None or counted
        if not (told or body.columns[0].word in _ONE_SAMPLE):
            doubt = f"{body.name} is one list of numbers: counts per species, or frequencies."
            raise Doubt(doubt, *either("layout", "counts", "frequencies", "incidence"))
        return len(numeric) > 1
    taxonomy = any(x.word in words.TAXONOMY for x in plan.having("covariate"))
    across = [x.name for x in numeric] if body.header else []
    down = body.joined(labels, " / ") if labels else []
    return samples_in_rows(body.name, labels[0].name if labels else "", down, across, taxonomy)


def _ask_about_repeats(plan: Plan, labels: list[Column], down: list[str]) -> None:
    """Rows of one name may be added up, or told apart by more columns."""
    body, in_rows = plan.body, plan.samples_in_rows
    repeated = [x for x, n in Counter(down).items() if n > 1 and words.fold(x) not in words.TOTALS]
    ignored = set(plan.hints.match(plan.hints.ignore, repeated, rows=True))
    if not (twice := [x for i, x in enumerate(repeated) if x and i not in ignored]):
        return

    def numbers_visits(x: Column) -> bool:
        early = in_rows and x < 4 and x.values.min() > 0
        return (early or x.is_explained) and not (np.any(x.values % 1) or words.is_measure(x.name))

    kind, costs = ("sample", []) if in_rows else ("species", [(2.0, labels)])
    others = [x for x in body.columns[:12] if x not in labels and (x.is_text or numbers_visits(x))]
    for more in (*itertools.combinations(others, 1), *itertools.combinations(others, 2)):
        if not (len(more) > 1 and len(costs) > 1) and body.is_unique(*labels, *more):
            dated = any(x.hinted(words.TIMES) for x in more)
            cost = -1 if dated else 7 * any(x.could_count for x in more)
            costs.append((len(more) + cost + 0.1 * more[-1], sorted([*labels, *more])))
    doubt = f"The {kind} name {twice[0]!r} appears more than once in the column {listing(labels)}"
    answers = [(cost, {f"{kind}_column": columns}) for cost, columns in costs]
    raise Doubt(f"{doubt} of {body.name}.", *answers, insist=True)


def _one_rank(plan: Plan) -> None:
    """A column that gives each row's rank shows that parents may stand beside their children."""
    for x in (x for x in plan.having("covariate") if plan.roles[x][1] != "--ignore"):
        if len(found := {word.lower() for word in x.levels}.intersection(words.RANKS)) < 2:
            continue
        if not plan.hints.rank:
            answers = {"rank": max(found - {"strain"}, key=words.RANKS.index)}, {"ignore": [x]}
            raise plan.ask([x], "gives the rows different ranks", *answers)
        plan.hints.used.add("--rank")
        others = np.char.lower(plan.body.text(ALL, x)) != words.rank_of(plan.hints.rank)
        plan.rows |= dict.fromkeys(np.flatnonzero(others).tolist(), ("summary", "--rank"))


def _prefer_named_count(plan: Plan, numeric: list[Column]) -> None:
    """Beside one column headed "count", other numbers are not samples, unless it is their sum."""
    named = [x for x in numeric if words.is_count(x.name)] if 2 <= len(numeric) <= 9 else []
    if len(named) == 1 and named[0].word in words.COUNTS and not plan.having("count"):
        others = [x for x in numeric if x not in named]
        if len(others) == 1 or not np.array_equal(named[0].values, sum(x.values for x in others)):
            kept = plan.hints.match(plan.hints.keep, plan.body.header)
            plan.give(named, "count", BY_HEADING)
            plan.give((x for x in others if x not in kept), "covariate", _NOT_THE_COUNT)


def _examine(plan: Plan, numeric: list[Column], down: list[str]) -> list[Suspect]:
    """Settle what the headings explain, and return the doubts: of the columns, then of the rows."""
    body, hints, in_rows = plan.body, plan.hints, plan.samples_in_rows
    plan.rows |= dict.fromkeys(hints.match(hints.ignore, down, True), ("covariate", "--ignore"))
    for row in range(len(down) - 1 if numeric[1:] else 0):  # lines of text describe the columns
        if body.numeric[codes := body.codes[row, numeric]].any() or not codes.all():
            break
        if not {body.words[code].lower() for code in codes[:5]} <= _MISSING | {"x"}:
            plan.rows.setdefault(row, ("covariate", TEXT))
    prose = any(x.word in words.TEXT for x in plan.having("species"))
    columns = [x for x in numeric if plan.roles.get(x, ("count",))[0] == "count"]
    rows, doubts = np.delete(np.arange(len(body.codes)), list(plan.rows)).tolist(), list[Suspect]()
    values = body.values[(body.codes[rows] if plan.rows else body.codes).take(columns, 1)]
    kept = np.isin(columns, hints.match(hints.keep, [x.name for x in body.columns]))
    if values.size and body.header and "count" not in plan.told:
        names = [x.name for x in columns]
        items = Items(names, values.T, species=in_rows, columns=True, prose=prose)
        stretch = np.searchsorted(sorted(plan.having(TEXT, _NAMES_ROWS)), columns)
        settled, doubts = items.examine(kept, columns, stretch if in_rows else None)
        plan.roles |= settled
        if items.verdicts:
            values = np.delete(values, list(items.verdicts), axis=1)
    if values.size and down:
        names = [down[row] for row in rows]
        items = Items(names, values, species=not in_rows, columns=False, prose=prose)
        settled, more = items.examine(hints.match(hints.keep, names, rows=True), rows)
        plan.rows, doubts = plan.rows | settled, doubts + more
    return doubts
