"""Whether each line of a sheet is an observation, or else a species or a sample."""

from dataclasses import dataclass

from jaxrich.core.status import InputError
from jaxrich.tables.readers import _words as words
from jaxrich.tables.readers._column import Column
from jaxrich.tables.readers._doubt import Answer, Doubt, either
from jaxrich.tables.readers.roles import _likely, _names
from jaxrich.tables.readers.roles import _weights as weights
from jaxrich.tables.readers.roles._plan import Plan
from jaxrich.tables.readers.roles._terms import Reason, Role

#: Records seldom have more than a few columns that could be counts, and hardly ever many.
_FEW_NUMBERS, _MANY_NUMBERS = 4, 8


@dataclass(frozen=True)
class _Columns:
    """Those of a sheet in which some column is headed as the species."""

    species: list[Column]
    places: list[Column]
    rest: list[Column]

    @classmethod
    def of(cls, plan: Plan, species: list[Column]) -> "_Columns":
        places = plan.having(Role.SAMPLE, Role.UNIT) + plan.open(words.SAMPLES)
        known = {*species, *places}
        return cls(species, places, [column for column in plan.open() if column not in known])

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.rest if column.is_numeric]


def set_a_host_aside(plan: Plan) -> None:
    """A column headed as the species may be the host or the bait of a table's samples."""
    headed = plan.species_columns()
    if Role.SPECIES in plan.told or not headed or plan.hints.layout == "records":
        return
    counts = plan.having(Role.COUNT) or [column for column in plan.open() if column.could_count]
    if not headed[-1].is_text or plan.hints.samples == "columns" or plan.hints.rank:
        return
    if _names.are_species([column.name for column in counts]) and len(counts) > 1:
        plan.give(headed, Role.COVARIATE, Reason.HEADING)
        return
    if len(counts) <= _FEW_NUMBERS or plan.body.is_unique(*headed):
        return
    naming = [each for each in plan.open() if each.is_text and each.is_unique and each < headed[0]]
    if naming and not any(map(_may_name_species, naming)):
        doubt = "may name the species of records, or the host or bait of each row's sample"
        answers = {"ignore": headed}, {"species_column": headed}
        raise plan.ask(headed, doubt, *answers, insist=True)


def _may_name_species(column: Column) -> bool:
    if column.word in words.SAMPLES:
        return False
    return words.is_identifier(column.name) or not column.name or _names.are_species(column.levels)


def are_records(plan: Plan) -> bool:
    """By the flags, else by the headings and by whether the species repeat."""
    if plan.hints.layout in ("records", "counts"):
        return plan.hints.layout == "records"
    species = plan.species_columns()
    was_told = Role.SPECIES in plan.told
    if not species or (plan.hints.samples == "rows" and not was_told):
        return False
    if plan.has_range and not was_told and _has_species_in_columns(plan, species):
        return False
    if was_told and plan.told & {Role.SAMPLE, Role.UNIT}:
        return True
    return _look_like_records(plan, _Columns.of(plan, species))


def _has_species_in_columns(plan: Plan, headed: list[Column]) -> bool:
    """Then a column headed as the species is the host, or the number of species."""
    counted = [column.name for column in plan.having(Role.COUNT)]
    return _names.are_species(counted) or not headed[-1].is_text


def _look_like_records(plan: Plan, columns: _Columns) -> bool:
    first = columns.species[0]
    unexplained = [column for column in columns.numeric if not column.is_explained]
    # A column of numbers that is headed "Species" may be each sample's richness.
    if not first.is_text and Role.SPECIES not in plan.told and len(unexplained) > 1:
        return first.index == 0 and any(column.is_text for column in columns.places)

    species_repeat = not plan.body.is_unique(*columns.species)
    if columns.places:
        has_text = any(column.is_text for column in columns.rest + columns.places)
        species_lead = columns.species == plan.body.columns[:1]
        if species_lead and not (species_repeat or plan.told or has_text):
            doubt = "could hold counts, or name the samples of records"
            raise plan.ask(columns.places[:1], doubt, *either("layout", "records", "counts"))
        return True

    counts = plan.having(Role.COUNT)
    counts = counts or [column for column in columns.numeric if words.is_count(column.name)]
    if not counts and not unexplained:
        return species_repeat or not columns.numeric
    if not species_repeat:
        return False
    counts = counts or [column for column in unexplained if column.word in words.WEAK_COUNTS]
    if len(counts) == 1:
        return True
    return first.index > 0 and not _only_describes(first, columns.rest, len(unexplained))


def _only_describes(species: Column, rest: list[Column], numbers: int) -> bool:
    """Beside a column of ids that are text, a species may be only what each OTU was named as."""
    has_ids = any(column.is_text and column.is_unique for column in rest if column < species)
    has_ids &= not any(map(_likely.holds_dates, rest))  # then they are the ids of sightings
    return has_ids or species.word in words.TAXONOMY or numbers > _MANY_NUMBERS


def or_records(plan: Plan, fault: InputError) -> InputError:
    """What is no plain table may be records, under headings that we do not know."""
    header = plan.body.header
    if plan.species_columns() or not header or _names.are_species(header):
        return fault
    # A table's counts stand side by side, and the numbers of records are scattered.
    numbers = len(_likely.widest_block(plan.open(), lambda column: column.could_count))
    if numbers > _MANY_NUMBERS:
        return fault
    candidates = _likely.species(plan)
    texts = sum(column.is_text for column in plan.open())
    if numbers and texts <= 1:  # then names that never repeat are those of a table's rows
        candidates = [each for each in candidates if not each.column.is_unique]
    if not candidates:
        return fault

    best = min(candidates)
    if numbers <= 1 or (numbers <= _FEW_NUMBERS and not best.column.is_unique):
        doubt = f"{plan.body.name} may be field records, but no heading says which is the species."
        baseline = best.cost - weights.LIKELY_RECORDS
    else:
        doubt = str(fault)
        baseline = best.cost - weights.UNLIKELY_RECORDS
    layout = {} if plan.hints.layout else {"layout": "records"}
    answers = [
        Answer(cost - baseline, layout | {"species_column": [column]})
        for cost, column in candidates
    ]
    as_a_table = fault.answers if isinstance(fault, Doubt) else []
    return Doubt(doubt, *answers, *as_a_table, insist=True)
