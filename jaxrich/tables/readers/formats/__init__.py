"""Other programs' files, each known by its signature.

A format that is no rectangle under a header turns the sheet into a table itself. The others only
say which column has which role, as flags would, and leave the counting to the builders.
"""

from jaxrich.tables.readers.formats import (
    clones,
    darwin_core,
    estimates,
    kraken,
    mothur,
    profiles,
    qiime,
)

#: ``read(sheet, hints)`` gives a table, or None for a file of another kind.
WHOLE = (kraken.read_report, mothur.read, estimates.read)
#: ``claim(header, body, hints)`` gives the three as the format means them, or None.
CLAIMS = (
    kraken.claim_bracken,
    mothur.claim,
    clones.claim,
    darwin_core.claim,
    qiime.claim_barplot,
    profiles.claim,
)
