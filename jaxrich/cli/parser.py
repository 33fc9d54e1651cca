"""The commands. Nothing here imports JAX, so help is instant."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from jaxrich import __version__
from jaxrich.cli import flags
from jaxrich.core.status import InputError
from jaxrich.estimators import registry


class Command(NamedTuple):
    """All that sets one command apart. Reading, running and output are the same for each.

    Attributes:
        summary: For help.
        examples: What follows "jaxrich".
        flags: Adds its own flags, whose destinations are its function's keywords.
        function: Its function in ``jr``, which takes a table.
        plot: The function in ``jr.plot`` that draws the result.
    """

    summary: str
    examples: tuple[str, ...]
    flags: Callable[[Any], None]
    function: str = ""
    plot: str = ""


COMMANDS = {
    "summary": Command(
        "Show how a file is read, and each sample's size and coverage. Run this first.",
        ("summary counts.csv", "summary survey.csv --ignore elevation --group habitat"),
        lambda parser: None,
        "summary",
    ),
    "estimate": Command(
        "Estimate richness, with intervals.",
        ("estimate --example traffic", "estimate otus.biom --method chao1,ace --out richness.csv"),
        flags.estimate,
        "estimate",
        "estimates",
    ),
    "curve": Command(
        "Rarefy and extrapolate, or compare samples at one size or coverage.",
        (
            "curve --example barrington --plot curves.png",
            "curve counts.csv --coverage 0.9 --order 0,1,2",
        ),
        flags.curve,
        "estimate_curves",
        "curves",
    ),
    "shared": Command(
        "Estimate the species that samples share.",
        ("shared --example barrington",),
        flags.shared,
        "estimate_shared",
        "estimates",
    ),
    "study": Command(
        "Run or resume a simulation study.", ("study convex-comparison --out results",), flags.study
    ),
}
_KINDS = {
    "abundance": "for counts",
    "replicates": "for counts, with or without replicates",
    "incidence": "for presences in sampling units",
    "tree": "with --tree",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could be ambiguous in a later release.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        hint = "" if message.endswith(("?", ".")) else f"; see {self.prog} --help."
        raise InputError(message[0].upper() + message[1:] + hint)


def build() -> argparse.ArgumentParser:
    """The parser. A flag that is not given is absent, leaving the library's default."""
    parser = _Parser(
        prog="jaxrich",
        description="Estimate how many species a sample missed.",
        epilog=_epilog(("summary counts.csv", "estimate --example traffic"), methods=True),
    )
    parser.add_argument("--version", action="version", version=f"jaxrich {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        epilog = _epilog(command.examples, methods=name in ("estimate", "study"))
        own = commands.add_parser(
            name, help=command.summary, description=command.summary, epilog=epilog
        )
        command.flags(own)
        if command.function:
            flags.reading(own)
            flags.output(own, plots=bool(command.plot))
    return parser


def _epilog(examples: tuple[str, ...], *, methods: bool) -> str:
    lines = ["examples:", *(f"  jaxrich {example}" for example in examples)]
    for kind, title in _KINDS.items() if methods else ():
        names = " ".join(method.name for method in registry.METHODS if method.kind == kind)
        lines += ["", f"methods {title}:", textwrap.indent(textwrap.fill(names, 76), "  ")]
    return "\n".join(lines)
