"""The flags of each command, and those that all share."""

import argparse
import re
from collections.abc import Callable, Iterable
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.estimators import registry
from jaxrich.tables.examples import EXAMPLES
from jaxrich.tables.layouts import DATA_LAYOUTS

_STUDIES = (
    "convex-comparison, convex-robustness, convex-full, convex-large, penalized-lambda, "
    "penalized-tuning, penalized-wide, penalized-misspecified, penalized-one-se, "
    "penalized-one-se-coverage, penalized-best-lambda, bpm, bpm-growth, or a TOML file"
)
_MEASURES = "hill, phylo_hill, completeness, evenness, repeated, fisher_alpha"
_TREE = ("tree", "depth", "drop_missing")


def estimate(parser: Any) -> None:
    _add_methods(parser, "listed at the end, or module:function; by default a panel")
    _random(parser)
    kinds = ("estimates", "fit", *(method.plot for method in registry.METHODS if method.plot))
    parser.add_argument("--plot-kind", choices=kinds, help="what --plot draws")
    _options(parser, (name for name in registry.options() if name != "draws"))


def curve(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--order",
        dest="orders",
        type=_list(number),
        metavar="0,1,2",
        help="Hill orders (default: 0)",
    )
    add("--size", dest="sizes", type=_list(float), metavar="A,B", help="compare at these sizes")
    add(
        "--coverage",
        dest="coverages",
        type=lambda text: text if text == "common" else _list(float)(text),
        metavar="A,B",
        help="or at these coverages; common is the least that all reach at twice their size",
    )
    add(
        "--endpoint",
        type=float,
        metavar="N",
        help="a whole curve's last size (default: twice the sample)",
    )
    add("--difference", type=_list(str), metavar="A,B", help="give A less B, with its band")
    add("--as-published", action="store_true", help="Chao and Colwell's own, narrower bands")
    add("--panels", type=_list(str), metavar="A,B", help="to plot: size, completeness, coverage")
    add("--group-order", type=_list(str), metavar="A,B", help="the plot's first samples or colours")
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
    _as_published(parser)
    _level(parser)


def effort(parser: Any) -> None:
    parser.add_argument(
        "--fraction",
        dest="fractions",
        type=_list(float),
        metavar="A,B",
        help="of Chao's bound to find (default: 0.9,0.95,1)",
    )


def design(parser: Any) -> None:
    add = parser.add_argument
    add("--unit-cost", required=True, type=float, metavar="X", help="of one more sampling unit")
    add(
        "--individual-cost",
        required=True,
        type=float,
        metavar="X",
        help="of one more individual or read",
    )
    add("--budget", type=float, metavar="X", help="find the most species for this cost")
    add("--richness", type=float, metavar="N", help="or the least cost of so many species")
    add("--coverage", type=float, metavar="C", help="or of this coverage")
    add("--max-units", type=int, metavar="N", help="the most units that there are")
    add("--max-depth", type=float, metavar="D", help="the most that a unit holds, in pilot depths")
    _level(parser)


def convexity(parser: Any) -> None:
    add = parser.add_argument
    add("--below", type=int, metavar="K", help="use only the counts below K, an open last class")
    add("--draws", type=int, metavar="B", help="draws for the p-value (default: 10,000)")
    add("--seed", type=int, metavar="N", help="default: 0")


def reproduce(parser: Any) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="convex, penalized, bpm or incidence")
    add("--out", required=True, metavar="DIR", help="a folder for the report, table and figures")
    add("--data", metavar="DIR", help="a folder with the data that are not built in")


def forecast(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--times",
        type=_list(float),
        metavar="A,B",
        help="multiples of the effort (default: 2,10,100)",
    )
    add(
        "--size",
        dest="sizes",
        type=_list(float),
        metavar="A,B",
        help="or numbers of individuals or units",
    )
    add(
        "--new-species",
        type=_list(float),
        metavar="A,B",
        help="or find the effort for so many more",
    )
    add("--at-least", type=int, metavar="R", help="count the species seen at least R times")
    add(
        "--method",
        dest="methods",
        type=_list(str),
        metavar="A,B",
        help="smooth (the default), good_toulmin, chao",
    )
    add("--check", action="store_true", help="leave out units or individuals, and forecast back")
    _random(parser)


def diversity(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--measure",
        dest="measures",
        type=_list(str),
        metavar="A,B",
        help=f"{_MEASURES} (default: hill)",
    )
    add("--order", dest="orders", type=_list(number), metavar="A,B", help="default: 0,1,2")
    add("--coverage", type=float, metavar="C", help="for evenness (default: the common one)")
    add("--index", choices=("E1", "E2", "E3", "E4", "E5"), help="of evenness (default: E3)")
    add("--size", type=float, metavar="N", help="reads for repeated (default: the least depth)")
    add("--depth-column", metavar="COLUMN", help="for repeated: the reads before denoising")
    _as_published(parser)
    _random(parser)
    _options(parser, _TREE)


def similarity(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--index",
        dest="indices",
        type=_list(str),
        metavar="A,B",
        help="of pairs: chao_jaccard (the default), chao_sorensen, jaccard, sorensen, horn, "
        "bray_curtis, morisita_horn; of all together: gamma, alpha, beta, one_minus_c, _u, _v, _s",
    )
    add("--among", type=_list(str), metavar="A,B", help="these samples or groups (default: all)")
    add(
        "--order",
        dest="orders",
        type=_list(number),
        metavar="A,B",
        help="of beta and its kin (default: 0,1,2)",
    )
    add(
        "--coverage",
        type=float,
        metavar="C",
        help="for them (default: that of twice the joint sample)",
    )
    add("--size", type=int, metavar="N", help="first rarefy to N; shallower samples are left out")
    add("--repeats", type=int, metavar="R", help="average over so many rarefactions (default: 1)")
    add("--plain", action="store_true", help="add nothing for unseen species, as SciPy and vegan")
    add("--matrix", metavar="FILE", help="also write 1 − similarity as a square, with tabs")
    _as_published(parser)
    _random(parser)


def compare(parser: Any) -> None:
    add = parser.add_argument
    add(
        "--by",
        required=True,
        type=_list(str),
        metavar="A,B",
        help="the covariates; 'A*B' adds their interaction",
    )
    add("--pairwise", action="store_true", help="test each pair of a factor's levels")
    add(
        "--adjust",
        choices=("holm", "bonferroni", "bh", "none"),
        help="their p-values for their number (default: holm)",
    )
    add("--baseline", action="append", metavar="COLUMN=A", help="the level to compare others with")
    add("--levels", action="append", metavar="COLUMN=A,B", help="a factor's levels, in order")
    add("--random", metavar="COLUMN", help="marks clusters, such as sites, for a random intercept")
    add(
        "--factor",
        dest="factors",
        type=_list(str),
        metavar="A,B",
        help="take these as groups, as spelled",
    )
    add("--model-based", action="store_true", help="suppose one spread, in place of robust errors")
    add("--permutations", type=int, metavar="N", help="take the p-values from so many shuffles")
    add(
        "--measure",
        metavar="NAME",
        help=f"richness at a common size (the default); {_MEASURES}; or a method of estimate",
    )
    add("--order", type=number, metavar="Q", help="the Hill order")
    add("--size", type=float, metavar="N", help="the common size (default: the smallest)")
    add(
        "--coverage",
        type=lambda x: x if x == "common" else float(x),
        metavar="C",
        help="or a coverage, or common; also for evenness",
    )
    add("--depth-column", metavar="COLUMN", help="for repeated: the reads before denoising")
    _random(parser)
    _options(parser, _TREE[:1])


def study(parser: Any) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=_STUDIES)
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="the study's folder; run again to resume or extend",
    )
    add("--replicates", type=int, metavar="N", help="data sets for each cell")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--sampler", choices=("fast", "exact"), help="default: fast, or that of a stored study")
    add("--table", choices=("markdown", "latex"), help="print the short table for a paper")
    add("--columns", type=_list(str), metavar="A,B", help="of that table, such as bias,coverage")
    add("--across", action="store_true", help="put its methods across the top")
    _add_methods(parser, "add methods, by name or as module:function")
    _options(parser, (name for name in registry.options() if name not in _TREE))
    add("--batch", type=int, metavar="N", help="data sets at once on a CPU core")
    add(
        "--memory",
        type=float,
        metavar="GB",
        help="for each device (default: 1 a core, or 45%% of a GPU)",
    )
    add(
        "--chunk-size", type=int, metavar="N", help="replicates per stored chunk (default: by time)"
    )
    add("--devices", type=int, metavar="N", help="CPU devices, to use more than 16 cores")
    add = parser.add_argument_group("several hosts").add_argument
    add("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    add("--processes", type=int, metavar="N", help="how many take part")
    add("--process-id", type=int, metavar="I", help="this one's number, from 0")


def check(parser: Any) -> None:
    parser.add_argument("--sets", type=int, metavar="N", help="data sets in a batch (default: 256)")
    parser.add_argument("--only", type=_list(str), metavar="A,B", help="these calls alone")


def _as_published(parser: Any) -> None:
    text = "the published errors, which take no account of clumping in units"
    parser.add_argument("--as-published", action="store_true", help=text)


def _random(parser: Any) -> None:
    add = parser.add_argument
    add("--draws", type=int, metavar="B", help="draws for each interval")
    add("--seed", type=int, metavar="N", help="default: 0")
    _level(parser)


def _level(parser: Any) -> None:
    parser.add_argument("--level", type=float, metavar="0.95", help="of the intervals")


def _add_methods(parser: Any, text: str) -> None:
    parser.add_argument("--method", dest="methods", type=_methods, metavar="A,B", help=text)


def _options(parser: Any, names: Iterable[str]) -> None:
    """Flags for the options that methods declare."""
    add, known = parser.add_argument_group("options of methods").add_argument, registry.options()
    for option in (known[name] for name in names):
        text = option.help
        if option.default:
            text += f" (default: {option.default})"
        if option.kind is bool:
            add(option.flag, action="store_true", help=text)
        elif option.choices:
            add(option.flag, choices=option.choices, help=text)
        elif option.kind is tuple:
            add(option.flag, type=_list(float), metavar="A,B", help=text)
        else:
            shown = {int: "N", float: "X"}.get(option.kind, "FILE")
            add(option.flag, type=option.kind, metavar=shown, help=text)


def reading(parser: Any, layouts: tuple[str, ...]) -> None:
    add = parser.add_argument_group("how a file is read").add_argument
    add(
        "files",
        nargs="*",
        default=[],
        metavar="FILE",
        help="text, a workbook, BIOM, .qza and more; - for stdin",
    )
    add("--example", metavar="NAME", help=", ".join(EXAMPLES))
    add(
        "--layout",
        choices=(*DATA_LAYOUTS, *layouts),
        help="if the header does not say",
    )
    add("--samples", choices=("rows", "columns"), help="if the header does not say")
    add(
        "--units",
        type=_units,
        metavar="T",
        help="sampling units: 12, north=12,south=17, or first",
    )
    add("--metadata", metavar="FILE", help="a table with one row for each sample")
    add(
        "--group",
        type=_list(str),
        metavar="COLUMN",
        help="groups the samples, as replicates or units",
    )
    add(
        "--where",
        action="append",
        metavar="COLUMN=A,B",
        help="keep the samples that match; also !=, <, <=, > and >=, in quotes; repeatable",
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
        ("count-column", "holds the counts; no other does; a range is FIRST:LAST or #6:"),
        ("ignore", "leave out these columns, rows or species"),
        ("keep", "count these, although they look like something else"),
    ):
        add(f"--{name}", action="append", metavar="A,B", help=text)


def output(parser: Any, *, plots: bool, coloured: bool, cites: bool) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=("table", "csv", "tsv", "json", "xlsx"),
        help="default: as --out's suffix, else table",
    )
    add("--out", metavar="FILE", help="write here, whole or not at all")
    if coloured or not cites:
        add("--with-metadata", action="store_true", help="add each sample's covariates to its rows")
    if cites:
        add("--cite", action="store_true", help="also print the methods, settings and references")
    if plots:
        add("--plot", metavar="FILE", help="draw a .png, .pdf or .svg")
        add("--plot-size", type=_inches, metavar="WxH", help="in inches, such as 7x4.5")
        add("--dpi", type=float, metavar="N", help="of a .png (default: 150)")
        if coloured:
            add("--color-by", metavar="COLUMN", help="colour the samples by a covariate")


def _list(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def values(text: str) -> list[Any]:
        return [kind(part.strip()) for part in text.split(",")]

    values.__name__ = f"list of {kind.__name__}"
    return values


def number(text: str) -> float:
    """Whole if it is written so."""
    return int(text) if text.isdecimal() else float(text)


def _inches(text: str) -> tuple[float, float]:
    try:
        width, height = map(float, re.split("[x×,]", text.lower()))
    except ValueError:
        raise argparse.ArgumentTypeError("write a width and a height, such as 7x4.5") from None
    return width, height


def _methods(text: str) -> list[str]:
    try:
        return [name if ":" in name else registry.find(name).name for name in _list(str)(text)]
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


def _yes_no(text: str) -> bool:
    if text not in ("yes", "no"):
        raise argparse.ArgumentTypeError("write yes or no")
    return text == "yes"
