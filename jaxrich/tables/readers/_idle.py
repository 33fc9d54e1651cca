"""No option and no name in a flag is dropped in silence."""

from jaxrich.core.options import decline
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.tables.readers._account import Account
from jaxrich.tables.readers._flags import Keywords, names_of, split_names
from jaxrich.tables.readers._hints import ROLES, Hints
from jaxrich.tables.table import Table, noting

#: To describe a file whose format says as much itself is no fault.
_DESCRIBING = ("layout", "samples", "header", "row_names", "delimiter", "encoding")
_CHOOSING = ("sheet", "label", "rank", *(f"{role}_column" for role in ROLES))
_SPECIES_SUGGESTED = 1000


def object_to_idle_options(
    table: Table, given: Keywords, hints: Hints, account: Account, *, was_read: bool
) -> Table:
    """Decline the options that no step obeyed, or only note those that describe a file."""
    obeyed = set(account.obeyed)
    if hints.layout in _layouts_of(table):
        obeyed.add("layout")
    idle = [name for name in (*_DESCRIBING, *_CHOOSING) if names_of(given[name])]
    idle = [name for name in idle if name not in obeyed]
    harmless = [name for name in idle if name in _DESCRIBING and not was_read]
    if not hints.trial:
        declined = {name: given[name] for name in idle if name not in harmless}
        decline(f"does nothing for {table.name}", **declined)
    why = "was not used: the format, or another flag, settles it."
    return noting(table, *(f"--{name.replace('_', '-')} {why}" for name in harmless))


def _layouts_of(table: Table) -> tuple[str, ...]:
    """Those that could have given such a table."""
    if table.counts is not None:
        return "incidence", "counts", "records", "histories", "individuals"
    if table.pairs:
        return "incidence", "frequencies"
    return "incidence", "estimates"


def check_names(table: Table, hints: Hints, account: Account) -> None:
    """A mistyped name would otherwise leave a covariate counted."""
    species = (table.species or ())[:_SPECIES_SUGGESTED]
    known = [*(part.name for part in table.parts), *table.samples, *species]
    for name in split_names([*hints.ignore, *hints.keep]):
        is_kept_anyway = name in known and name not in ",".join(hints.ignore)
        if name not in account.matched and not is_kept_anyway:
            fault = f"{table.name} has no column or row {name!r} to ignore or keep"
            raise InputError(f"{fault}; {suggest(name, known)}")
