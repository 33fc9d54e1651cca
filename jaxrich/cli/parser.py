"""The commands and their flags. Nothing here imports JAX, so help is instant."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from jaxrich import __version__
from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.tables.examples import EXAMPLES

_KINDS = {
    "abundance": "for counts",
    "replicates": "for counts, with or without replicates",
    "incidence": "for presences in sampling units",
    "tree": "with --tree",
}
_STUDIES = (
    "convex-comparison, convex-robustness, convex-full, penalized-lambda, penalized-tuning, "
    "penalized-wide, penalized-misspecified, bpm, or a TOML file"
)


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
    first = "jaxrich estimate --example traffic"
    parser = _Parser(
        prog="jaxrich",
        description="Estimate how many species a sample missed.",
        epilog=_epilog(first, "jaxrich curve counts.csv --plot curves.png", methods=True),
    )
    parser.add_argument("--version", action="version", version=f"jaxrich {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *examples: str, methods: bool = False) -> Any:
        return commands.add_parser(
            name, help=summary, description=summary, epilog=_epilog(*examples, methods=methods)
        )

    _estimate(
        command(
            "estimate",
            "Estimate richness, with intervals.",
            first,
            "jaxrich estimate otus.biom --method chao1,ace --out richness.csv",
            methods=True,
        )
    )
    _curve(
        command(
            "curve",
            "Rarefy and extrapolate, or compare samples at one size or coverage.",
            "jaxrich curve --example barrington --plot curves.png",
            "jaxrich curve counts.csv --coverage 0.9 --order 0,1,2",
        )
    )
    _shared(
        command(
            "shared",
            "Estimate the species that samples share.",
            "jaxrich shared --example barrington",
        )
    )
    _study(
        command(
            "study",
            "Run or resume a simulation study.",
            "jaxrich study convex-comparison --out results",
            methods=True,
        )
    )
    return parser


def _add_methods(parser: Any, text: str) -> None:
    parser.add_argument(
        "--method", dest="methods", type=_methods, action="extend", metavar="A,B", help=text
    )


def _estimate(parser: Any) -> None:
    add = parser.add_argument
    _add_methods(parser, "see below; by default a panel")
    add(
        "--cutoff", type=int, metavar="T", help="the largest count of a rare species; bpm's moments"
    )
    add(
        "--total-units",
        type=int,
        metavar="N",
        help="units in the region, for chao2_without_replacement",
    )
    add("--lambdas", type=_list(float), metavar="A,B", help="penalties for penalized to try")
    add("--tuning", metavar="NAME", help="how penalized picks one (default: goodness_of_fit)")
    add("--shape", type=float, metavar="A", help="pcg's gamma shape (default: cross-validated)")
    add(
        "--max-richness", type=int, metavar="N", help="a bound for gamma_poisson, penalized and bpm"
    )
    add("--prior", choices=("penalized", "jeffreys"), help="bpm's prior on the moments")
    add("--richness-prior", choices=("uniform", "reciprocal", "rissanen"), help="bpm's prior on N")
    _random(parser)
    _input(parser)
    _output(parser).add_argument(
        "--plot-kind",
        choices=("estimates", "fit", "path", "posterior"),
        help="what --plot draws; path needs penalized, and posterior bpm",
    )


def _curve(parser: Any) -> None:
    add = parser.add_argument
    add("--order", dest="orders", type=_list(int), metavar="0,1,2", help="Hill orders (default: 0)")
    add("--size", dest="sizes", type=_list(float), metavar="A,B", help="compare at these sizes")
    add(
        "--coverage",
        dest="coverages",
        type=_list(float),
        metavar="A,B",
        help="or at these coverages",
    )
    add(
        "--endpoint",
        type=float,
        metavar="N",
        help="a whole curve's last size (default: twice the sample)",
    )
    add("--points", type=int, metavar="N", help="sizes in a whole curve (default: 40)")
    _random(parser)
    _input(parser)
    _output(parser)


def _shared(parser: Any) -> None:
    parser.add_argument(
        "--among", type=_list(str), metavar="A,B", help="these samples or groups (default: all)"
    )
    parser.add_argument(
        "--pairwise", action="store_true", help="each pair, rather than all together"
    )
    _input(parser)
    _output(parser)


def _study(parser: Any) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=_STUDIES)
    add("--out", required=True, metavar="DIR", help="the study's folder; run again to resume")
    add("--replicates", type=int, metavar="N", help="data sets for each cell")
    add("--draws", type=int, metavar="B", help="draws for each interval")
    add("--seed", type=int, metavar="N", help="default: 0")
    _add_methods(parser, "add methods")
    add(
        "--batch", type=int, metavar="N", help="data sets at once on each device; raise it on a GPU"
    )
    add("--memory", type=float, metavar="GB", help="working memory for each device (default: 1)")
    add(
        "--chunk-size", type=int, metavar="N", help="replicates per stored chunk (default: by time)"
    )
    add("--devices", type=int, metavar="N", help="CPU devices (default: one for each core)")
    add = parser.add_argument_group("several hosts").add_argument
    add("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    add("--processes", type=int, metavar="N", help="how many take part")
    add("--process-id", type=int, metavar="I", help="this one's number, from 0")


def _random(parser: Any) -> None:
    add = parser.add_argument
    add("--draws", type=int, metavar="B", help="draws for each interval")
    add("--seed", type=int, metavar="N", help="default: 0")
    add = parser.add_argument_group("phylogenetic diversity").add_argument
    add("--tree", metavar="FILE", help="a Newick tree with branch lengths")
    add("--depth", type=float, metavar="D", help="the reference depth (default: the root)")
    add("--drop-missing", action="store_true", help="leave out species that the tree lacks")


def _input(parser: Any) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "files",
        nargs="*",
        default=[],
        metavar="FILE",
        help="CSV, TSV, xlsx, BIOM, .qza or .shared, perhaps gzipped; - for stdin",
    )
    add("--example", metavar="NAME", help=", ".join(EXAMPLES))
    add(
        "--layout",
        choices=("frequencies", "counts", "incidence", "records"),
        help="if the header does not say",
    )
    add("--samples", choices=("rows", "columns"), help="if the header does not say")
    add(
        "--units",
        type=_units,
        metavar="T",
        help="sampling units: 12, or north=12,south=17, or first",
    )
    add("--metadata", metavar="FILE", help="a table with one row for each sample")
    add(
        "--group",
        type=_list(str),
        action="extend",
        metavar="COLUMN",
        help="its columns that group samples as replicates or units",
    )
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=A,B",
        help="keep the samples that match; repeatable",
    )
    add("--replicates", action="store_true", help="all samples are replicates of one community")
    add("--header", type=_yes_no, metavar="yes|no", help="whether the first row is a header")
    add("--row-names", type=_yes_no, metavar="yes|no", help="whether the first column holds names")
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    add("--encoding", metavar="NAME", help="of a text file")
    add("--sheet", metavar="NAME", help="which worksheet")
    add("--label", metavar="LABEL", help="which label of a mothur file")


def _output(parser: Any) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--level", type=float, metavar="0.95", help="of the intervals")
    group.add_argument(
        "--format", choices=("table", "csv", "json"), help="default: as --out's suffix, else table"
    )
    group.add_argument("--out", metavar="FILE", help="write here, whole or not at all")
    group.add_argument("--plot", metavar="FILE", help="draw a .png, .pdf or .svg")
    return group


def _epilog(*examples: str, methods: bool) -> str:
    lines = ["examples:", *(f"  {example}" for example in examples)]
    for kind, title in _KINDS.items() if methods else ():
        names = " ".join(method.name for method in registry.METHODS if method.kind == kind)
        lines += ["", f"methods {title}:", textwrap.indent(textwrap.fill(names, 76), "  ")]
    return "\n".join(lines)


def _list(kind: type) -> Callable[[str], list[Any]]:
    def values(text: str) -> list[Any]:
        return [kind(part.strip()) for part in text.split(",")]

    values.__name__ = f"list of {kind.__name__}"
    return values


def _methods(text: str) -> list[str]:
    try:
        return [registry.find(name).name for name in _list(str)(text)]
    except InputError as error:
        raise argparse.ArgumentError(None, str(error)) from None


def _units(text: str) -> Any:
    try:
        if "=" not in text:
            return text if text == "first" else int(text)
        return {
            name.strip(): int(size) for name, size in (x.rsplit("=", 1) for x in text.split(","))
        }
    except ValueError:
        raise argparse.ArgumentTypeError("write 12, or north=12,south=17, or first") from None


def _condition(text: str) -> tuple[str, list[str]]:
    if "=" not in text:
        raise argparse.ArgumentTypeError("write COLUMN=VALUE, or COLUMN=A,B")
    name, values = text.split("=", 1)
    return name.strip(), _list(str)(values)


def _yes_no(text: str) -> bool:
    if text not in ("yes", "no"):
        raise argparse.ArgumentTypeError("write yes or no")
    return text == "yes"
