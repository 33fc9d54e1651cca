"""The reports of Kraken, KrakenUniq and combine_kreports; and Bracken's tables.

A report's line is a percentage, the reads in a clade and those placed on it directly; perhaps the
same two for each sample, or counts of k-mers; then a rank and a taxon id, and a name. A code such
as S1 lies below its rank. A taxon is its id, as two may have one name.
"""

import re
from dataclasses import replace

import numpy as np

from jaxrich.tables.readers._doubt import Empty
from jaxrich.tables.readers._hints import Hints
from jaxrich.tables.readers._sheet import Sheet
from jaxrich.tables.readers._words import rank_of
from jaxrich.tables.readers.formats._format import Format, each_of
from jaxrich.tables.table import listing

_CODE = re.compile(r"[URDKPCOFGS]\d*|-")
#: Kraken 2.1.3 loses the letter at the top of the tree, and leaves a blank or only the digits.
_ANY_CODE = re.compile(rf"{_CODE.pattern}|\d*")
#: Since NCBI renamed their rank in 2025, these have the code of whatever lies just below the root.
_DOMAINS = ("Bacteria", "Archaea", "Eukaryota", "Viruses")
_NEAR_THE_ROOT = re.compile(r"R?\d*")
_FIRST = ["%", "reads", "taxReads"]
_MINIMIZERS = ["minimizers", "distinct"]
_LAST = ["rank", "taxID", "taxName"]
# The places of some cells in a line.
_PERCENT, _IN_CLADE, _ON_CLADE, _RANK, _NAME = 0, 1, 2, -3, -1
#: Percentages can be far too large, where a tool has rescaled the reads; but not so large.
_LARGEST_PERCENT = 1e6


def dialect(sheet: Sheet, hints: Hints) -> Sheet | None:
    """A report's lines under a header like KrakenUniq's."""
    if sheet.width < len(_FIRST + _LAST) or hints.columns:
        return None
    if not _ANY_CODE.fullmatch(sheet.text([-1], _RANK)[0]):
        return None
    is_counted = sheet.numeric[sheet.codes[:, _IN_CLADE]] & (sheet.lengths == sheet.width)
    body = sheet.take(is_counted)
    if not body.height or not _is_a_report(body):
        return None
    line_above = sheet.row(max(int(np.argmax(is_counted)) - 1, 0))
    header = [*_leading_headings(body, line_above), *_LAST]
    return replace(body, header=header) if len(header) == sheet.width else None


def _is_a_report(body: Sheet) -> bool:
    if not _has_rank_codes(body):
        return False
    numbers = np.delete(body.values[body.codes], [_RANK, _NAME], axis=1)
    if np.isnan(numbers).any():
        return False
    clades_hold_their_own = np.all(numbers[:, _IN_CLADE] >= numbers[:, _ON_CLADE])
    return bool(clades_hold_their_own and numbers[:, _PERCENT].max() <= _LARGEST_PERCENT)


def _has_rank_codes(body: Sheet) -> bool:
    ranks = body.column(_RANK).all_levels
    if all(map(_CODE.fullmatch, ranks)):
        return True
    return all(map(_ANY_CODE.fullmatch, ranks)) and "root" in body.column(_NAME).levels


def _leading_headings(body: Sheet, line_above: list[str]) -> list[str]:
    middle = slice(len(_FIRST), -len(_LAST))
    extra = body.values[body.codes[:, middle]]
    if extra.shape[1] == len(_MINIMIZERS):
        return _FIRST + _MINIMIZERS
    is_combined = np.array_equal(extra[:, ::2].sum(1), body.columns[_IN_CLADE].values)
    if extra.shape[1] < len(_MINIMIZERS) or not is_combined:
        return _FIRST
    if "tot_all" in line_above:
        samples = line_above[middle]
    else:
        numbers = range(1, extra.shape[1] // 2 + 1)
        samples = [f"{number}_{kind}" for number in numbers for kind in ("all", "lvl")]
    return ["%", "total", "tot_lvl", *samples]


def with_taxa(body: Sheet, names: list[str], ids: list[str]) -> Sheet:
    """One name for each id, in all the files. A second taxon of one name has its id added."""
    name_of = body.account.taxa
    taken = set(name_of.values())
    for taxon, name in zip(ids, names, strict=True):
        if taxon not in name_of:
            name_of[taxon] = f"{name} {taxon}" if name in taken else name
            taken.add(name_of[taxon])
    return body.with_column("(taxon)", [name_of[taxon] for taxon in ids])


def _at_rank(body: Sheet, hints: Hints) -> Sheet:
    rank = rank_of(hints.rank or "species")
    ranks, ids, names = (body.headed(word)[0] for word in ("rank", "taxid", "taxname"))
    spellings = _spellings(rank)
    is_wanted = ranks.where(lambda cell: cell in spellings)
    if rank == "domain":
        is_wanted |= ranks.where(_NEAR_THE_ROOT.fullmatch) & names.where(_DOMAINS.__contains__)
    if not is_wanted.any():
        fault = f"{body.name} has no line of the rank {rank}, only {listing(ranks.levels)}"
        raise Empty(f"{fault}; choose with --rank.")
    body.account.obeyed.add("rank")
    body.account.note(f"Counted the reads in each clade of the rank {rank}; see --rank.")
    return with_taxa(body.take(is_wanted), names.text(is_wanted), ids.text(is_wanted))


def _spellings(rank: str) -> tuple[str, ...]:
    """KrakenUniq writes ranks out, and Kraken gives their initials."""
    if rank == "domain":
        return rank, "D", "superkingdom"
    if rank == "strain":
        return (rank,)
    return rank, rank[0].upper()


def _bracken(body: Sheet, hints: Hints) -> Sheet:
    names = body.joined(body.headed("name"))
    return with_taxa(body, names, body.joined(body.headed("taxonomyid")))


_REPORT = ("taxid", "rank", "taxname")
_BRACKEN = ("name", "taxonomyid", "taxonomylvl")
FORMATS = (
    Format("Kraken report", each_of("reads", *_REPORT), prepare=_at_rank, count=("reads",)),
    Format(
        "Kraken report",
        marks=each_of("totlvl", *_REPORT),
        prepare=_at_rank,
        count_suffix="_all",
        wide=True,
    ),
    Format(
        "Bracken table",
        marks=each_of(*_BRACKEN, "newestreads"),
        prepare=_bracken,
        count=("newestreads",),
    ),
    Format(
        "Bracken table",
        marks=each_of(*_BRACKEN),
        pattern=r"_num\b",
        prepare=_bracken,
        count_suffix="_num",
        wide=True,
    ),
)
