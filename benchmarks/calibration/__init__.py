"""Every interval and test that jaxrich prints, against the designs that people have.

    cd benchmarks && python -m calibration [CLAIM ...]

A *claim* takes a number of data sets, and gives a ``Cell`` for each quantity and design: how often
an ``ok`` result missed. What the array layer computes is run as a study. The commands, whose errors
from units exist only in tables, are given tables of simulated groups.
"""

from calibration import commands, studies
from calibration.cells import Cell, table

CLAIMS = commands.CLAIMS | studies.CLAIMS

__all__ = ["CLAIMS", "Cell", "table"]
