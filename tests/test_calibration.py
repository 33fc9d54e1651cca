"""A seeded part of the calibration in benchmarks/, which must leave nothing out."""

import pytest
from calibration import CLAIMS, Cell
from calibration.designs import Design

from jaxrich.cli.parser import COMMANDS
from jaxrich.estimators import registry
from jaxrich.tables.diversity import MEASURES

WITHOUT_INTERVALS = {"summary", "effort"}
PATCHY = [Design("lognormal", 5, "units", is_patchy=True)]


def test_every_command_method_and_measure_has_a_claim():
    commands = {name for name, command in COMMANDS.items() if command.function}
    assert commands - WITHOUT_INTERVALS <= {name.partition(":")[0] for name in CLAIMS}
    methods = {f"estimate: {x.name} {x.kind}" for x in registry.METHODS if x.kind != "tree"}
    assert methods | {f"diversity: {x}" for x in MEASURES} <= CLAIMS.keys()


@pytest.mark.parametrize(
    ("ok", "wrong", "fails"), [(200, 24, False), (200, 40, True), (20, 10, False), (40, 30, True)]
)
def test_a_cell_fails_if_too_many_are_ok_and_wrong(ok, wrong, fails):
    assert Cell("", "", "", 200, ok, wrong, 0.12).fails == fails


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("estimate: chao1 abundance", {}),
        ("estimate: by units", {"designs": [Design("even", 5, "units", is_patchy=True)]}),
        ("diversity: hill", {"designs": PATCHY}),
        ("diversity: completeness", {"designs": PATCHY}),
        ("diversity: completeness", {"designs": [Design("even", 5, "pooled")]}),
        ("similarity", {"designs": PATCHY}),
        ("compare", {"names": ["10 wide, 40"]}),
    ],
)
def test_a_claim_holds(name, options):
    cells = list(CLAIMS[name](100, **options))
    assert any(2 * cell.ok > cell.sets for cell in cells)
    assert not [cell for cell in cells if cell.fails]
