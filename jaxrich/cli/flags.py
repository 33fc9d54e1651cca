"""The flags of each command, and those that all share."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.tables.examples import EXAMPLES

_STUDIES = (
    "convex-comparison, convex-robustness, convex-full, penalized-lambda, penalized-tuning, "
    "penalized-wide, penalized-misspecified, bpm, or a TOML file"
)
_TREE = ("tree", "depth", "drop_missing")


def estimate(parser: Any) -> None:
    _add_methods(parser, "see below; by default a panel")
    _random(parser)
    kinds = ("estimates", "fit", *(method.plot for method in registry.METHODS if method.plot))
    parser.add_argument("--plot-kind", choices=kinds, help="what --plot draws")
    _options(parser, (name for name in registry.options() if name != "draws"))


def curve(parser: Any) -> None:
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
    _options(parser, _TREE)


def shared(parser: Any) -> None:
    parser.add_argument(
        "--among", type=_list(str), metavar="A,B", help="these samples or groups (default: all)"
    )
    parser.add_argument(
        "--pairwise", action="store_true", help="each pair, rather than all together"
    )
    _level(parser)


def study(parser: Any) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=_STUDIES)
    add("--out", required=True, metavar="DIR", help="the study's folder; run again to resume")
    add("--replicates", type=int, metavar="N", help="data sets for each cell")
    add("--seed", type=int, metavar="N", help="default: 0")
    _add_methods(parser, "add methods")
    _options(parser, (name for name in registry.options() if name not in _TREE))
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
    _level(parser)


def _level(parser: Any) -> None:
    parser.add_argument("--level", type=float, metavar="0.95", help="of the intervals")


def _add_methods(parser: Any, text: str) -> None:
    parser.add_argument(
        "--method", dest="methods", type=_methods, action="extend", metavar="A,B", help=text
    )


def _options(parser: Any, names: Iterable[str]) -> None:
    """Flags for the options that methods declare."""
    add, known = parser.add_argument_group("options of methods").add_argument, registry.options()
    for option in (known[name] for name in names):
        text = option.help + f" (default: {option.default})" * bool(option.default)
        if option.kind is bool:
            add(option.flag, action="store_true", help=text)
        elif option.choices:
            add(option.flag, choices=option.choices, help=text)
        elif option.kind is tuple:
            add(option.flag, type=_list(float), metavar="A,B", help=text)
        else:
            shown = {int: "N", float: "X"}.get(option.kind, "FILE")
            add(option.flag, type=option.kind, metavar=shown, help=text)


def reading(parser: Any) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "files",
        nargs="*",
        default=[],
        metavar="FILE",
        help="text, a workbook, BIOM, .qza and more, perhaps gzipped; - for stdin",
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
        help="columns, of the file or its metadata, that group samples as replicates or units",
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
    add("--delimiter", metavar="MARK", help="one character, tab or space")
    add("--rank", metavar="RANK", help="the taxonomic rank to count, such as genus")
    add = parser.add_argument_group("roles of columns; #3 is the third").add_argument
    for name, text in (
        ("species-column", "names the species; several do so together"),
        ("sample-column", "names the samples"),
        ("unit-column", "names the sampling units within a sample"),
        ("count-column", "holds the counts; no other does"),
        ("ignore", "leave out these columns, rows or species"),
        ("keep", "count these, although they look like something else"),
    ):
        add(f"--{name}", action="append", metavar="A,B", help=text)


def output(parser: Any, *, plots: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=("table", "csv", "json"), help="default: as --out's suffix, else table")
    add("--out", metavar="FILE", help="write here, whole or not at all")
    if plots:
        add("--plot", metavar="FILE", help="draw a .png, .pdf or .svg")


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
