"""The commands. Nothing here imports JAX, so help is instant."""

import argparse
import re
import textwrap
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn

from jaxrich import __version__
from jaxrich.cli import flags
from jaxrich.core.status import InputError
from jaxrich.core.text import suggest
from jaxrich.estimators import registry


class Command(NamedTuple):
    """All that sets one command apart. Reading, running and output are the same for each.

    Attributes:
        summary: For help.
        examples: What follows "jaxrich".
        flags: Adds its own flags, whose destinations are its function's keywords.
        function: Its function in ``jr``, which takes a table.
        plot: The function in ``jr.plot`` that draws the result.
        coloured: Whether that takes ``color_by``.
        layouts: Those that it reads besides the usual.
        did: What ``--cite`` says that it did, with its sources in braces.
    """

    summary: str
    examples: tuple[str, ...]
    flags: Callable[[Any], None]
    function: str = ""
    plot: str = ""
    coloured: bool = False
    layouts: tuple[str, ...] = ()
    did: str = ""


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
        coloured=True,
        did="Richness was estimated",
    ),
    "forecast": Command(
        "Forecast how many species more effort would find.",
        ("forecast --example traffic --check", "forecast reads.csv --times 5 --at-least 10"),
        flags.forecast,
        "estimate_forecast",
        "forecast",
        coloured=True,
        did="The species that more effort would find were forecast",
    ),
    "diversity": Command(
        "Estimate Hill numbers of any order, completeness or evenness.",
        ("diversity --example barrington --order 0,0.5,1,1.5,2 --plot profile.png",),
        flags.diversity,
        "estimate_diversity",
        "diversity",
        coloured=True,
        did="Diversity was estimated",
    ),
    "similarity": Command(
        "Estimate how alike samples are, allowing for unseen species.",
        ("similarity counts.csv --index horn --matrix distances.tsv",),
        flags.similarity,
        "estimate_similarity",
        "similarity",
        did="Similarity was estimated",
    ),
    "compare": Command(
        "Test whether diversity differs between groups, or along a covariate.",
        ("compare counts.csv --metadata samples.csv --by habitat,ph --random site",),
        flags.compare,
        "estimate_comparison",
        "comparison",
        layouts=("estimates",),
        did="Diversity was compared by a regression that allows for each sample's standard error "
        "{willis2017}",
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
        coloured=True,
        did="Diversity was rarefied and extrapolated {chao2012 chao2014 chao2017}",
    ),
    "shared": Command(
        "Estimate the species that samples share.",
        ("shared --example barrington",),
        flags.shared,
        "estimate_shared",
        "estimates",
        did="A lower bound on the shared species {pan2009 chao2017} was estimated",
    ),
    "effort": Command(
        "Find the further sampling that would reach a share of Chao's bound.",
        ("effort --example barrington", "effort counts.csv --fraction 0.8,0.9"),
        flags.effort,
        "estimate_effort",
        did="The further effort to reach a share of Chao's bound {chao2009 chao2017} was estimated",
    ),
    "design": Command(
        "From a pilot, choose between more sampling units and deeper ones.",
        (
            "design pilot.csv --budget 5000 --unit-cost 40 --individual-cost 0.1 --plot design.png",
            "design pilot.csv --coverage 0.99 --unit-cost 40 --individual-cost 0.1",
        ),
        flags.design,
        "estimate_design",
        "design",
        did="The survey was planned from a negative binomial model of each species in a pilot",
    ),
    "convexity": Command(
        "Test whether the counts suit the convex estimators.",
        ("convexity --example root",),
        flags.convexity,
        "estimate_convexity",
        did="The convexity of the distribution of counts {durot2015} was tested",
    ),
    "reproduce": Command(
        "Recompute a paper's tables and figures from its real data.",
        ("reproduce incidence --out report", "reproduce convex --data my_data --out report"),
        flags.reproduce,
    ),
    "study": Command(
        "Run or resume a simulation study.", ("study convex-comparison --out results",), flags.study
    ),
    "check-gpu": Command(
        "Check a GPU's results against the CPU's, and print timings.", ("check-gpu",), flags.check
    ),
}
_KINDS = {
    "abundance": "for counts",
    "replicates": "for counts, with or without replicates",
    "incidence": "for presences in sampling units",
    "tree": "with --tree",
}


class _Once(argparse.Action):
    """What a flag does by default. Given again, it adds to its list, or must say the same."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, values) if flag else values
        if earlier is not values and isinstance(earlier, list) and isinstance(values, list):
            values = earlier + values
        elif earlier is not values and earlier != values:
            parser.error(f"{flag} is given twice, with different values; give one.")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could be ambiguous in a later release.
        super().__init__(
            formatter_class=partial(argparse.RawDescriptionHelpFormatter, max_help_position=28),
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            **options,
        )
        self.register("action", None, _Once)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        for flag in (word.partition("=")[0] for word in unknown if re.match("--?[a-z]", word)):
            known = re.findall(r"(?m)^  (?:-h, )?(--[a-z-]+)", self.format_help())
            self.error(f"{self.prog} has no flag {flag}; {suggest(flag, known)}")
        return options, unknown

    def error(self, message: str) -> NoReturn:
        wrong = re.fullmatch(r"(.*invalid choice: '(.*)') \(choose from (.*)\)", message)
        if wrong:
            message = f"{wrong[1]}; {suggest(wrong[2], wrong[3].replace(chr(39), '').split(', '))}"
        hint = "" if message.endswith(("?", ".")) else f"; see {self.prog} --help."
        first = message[0] if message.startswith(self.prog) else message[0].upper()
        raise InputError(first + message[1:] + hint)


class _Sections:
    """Stands for a command's parser, and puts the flags that most people need first in its help."""

    _FIRST = ("files", "--units", "--metadata", "--group", "--out", "--plot")
    _LATER = ("--draws", "--seed", "--plot-kind")

    def __init__(self, parser: Any) -> None:
        self.parser = parser
        self.first = parser.add_argument_group("most needed")
        self.later = parser.add_argument_group("less often")

    def add_argument(self, name: str, **options: Any) -> None:
        (self.later if name in self._LATER else self.first).add_argument(name, **options)

    def add_argument_group(self, title: str) -> Any:
        group = self.parser.add_argument_group(title)

        def add(name: str, **options: Any) -> None:
            (self.first if name in self._FIRST else group).add_argument(name, **options)

        return SimpleNamespace(add_argument=add)


def build() -> argparse.ArgumentParser:
    """The parser. A flag that is not given is absent, leaving the library's default."""
    parser = _Parser(
        prog="jaxrich",
        description="Estimate how many species a sample missed.",
        epilog=_examples(("summary counts.csv", "estimate --example traffic"))
        + f"\n\n{_methods()}",
    )
    parser.add_argument("--version", action="version", version=f"jaxrich {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        own: Any = commands.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary}\n\n{_examples(command.examples)}",
            epilog=_methods() if name in ("estimate", "study") else None,
            usage="%(prog)s FILE ... [options]" if command.function else None,
        )
        own = _Sections(own) if command.function else own
        command.flags(own)
        if command.function:
            flags.reading(own, command.layouts)
            plots, cites = bool(command.plot), bool(command.did)
            flags.output(own, plots=plots, coloured=command.coloured, cites=cites)
    return parser


def _examples(examples: tuple[str, ...]) -> str:
    return "\n".join(["examples:", *(f"  jaxrich {example}" for example in examples)])


def _methods() -> str:
    parts = []
    for kind, title in _KINDS.items():
        names = " ".join(method.name for method in registry.METHODS if method.kind == kind)
        parts.append(f"methods {title}:\n" + textwrap.indent(textwrap.fill(names, 76), "  "))
    return "\n\n".join(parts)
