"""Newick and Nexus trees, through TreeSwift, whose parser and traversals use no recursion."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.estimators.phylo import Tree
from jaxrich.tables.readers import _source
from jaxrich.tables.readers._cells import clean
from jaxrich.tables.table import listing

MAX_DEPTH = 1_000_000
_QUOTED_OR_COMMENT = re.compile(r"'((?:[^']|'')*+)'|\"([^\"]*+)\"|\[(?:[^][]|\[[^][]*+\])*+\]")


class Newick(NamedTuple):
    """Nodes in preorder, and the node of each tip label."""

    name: str
    parents: list[int]
    lengths: list[float]
    tips: dict[str, int]
    notes: list[str]


def read_tree(source: Any, species: Sequence[str], *, depth: float | None = None) -> Tree:
    """Read a tree (Newick, Nexus or .qza) for these species, in their order, without other tips.

    Args:
        source: A path, a stream, or Newick text. Labels match as written, underscores included.
        species: The names of the data's species. One that is not a tip is refused.
        depth: Measure PD to this far above the deepest tip, rather than to the root.

    Example:
        >>> tree = jr.read_tree("((a:1,b:2):1,(c:3,d:1):2);", ["a", "b", "c", "d"])
        >>> print(tree.length.sum())
        10.0
    """
    return prune(parse(source), [clean(name) for name in species], depth)


def prune(newick: Newick, species: Sequence[str], depth: float | None) -> Tree:
    """The tree above those species."""
    if missing := [name for name in species if name not in newick.tips]:
        fault = f"{newick.name} has no tip for {listing(missing)}"
        raise InputError(f"{fault}; add them, or leave them out with --drop-missing.")
    tips = [newick.tips[name] for name in species]
    return Tree.from_parents(newick.parents, newick.lengths, tips, depth=depth)


def parse(source: Any) -> Newick:
    """One tree with a length on every branch."""
    import treeswift

    notes: list[str] = []
    if isinstance(source, str) and source.lstrip().startswith(("(", "[", "#NEXUS")):
        text, name = source, "The tree"
    else:
        content, name = _source.load(source)
        if content.startswith(_source.ZIP_MARK):
            with _source.damaged(name, ".qza"):
                fault = f"{name} is not a .qza of one tree."
                content = _source.member(_source.open_zip(content, name), [r".*\.nwk"], fault)
        text = _source.decode(content, name, None, notes)
    text, quoted = _unquoted(text)
    text, translation = _nexus(text, name) if re.match(r"(?i)\s*#nexus", text) else (text, {})
    try:
        nodes = list(treeswift.read_tree_newick(_checked(text, name)).traverse_preorder())
    except RuntimeError:
        raise InputError(f"{name} is not valid Newick; check its brackets and lengths.") from None

    number = {id(node): index for index, node in enumerate(nodes)}
    labels = [translation.get(node.label, node.label) or "" for node in nodes]
    labels = [clean(quoted.get(label, label)) for label in labels]
    for node, label in zip(nodes[1:], labels[1:], strict=True):
        if node.edge_length is None or not 0 <= node.edge_length < np.inf:
            branch = f"the branch to {label!r}" if label and node.is_leaf() else "an inner branch"
            raise InputError(f"In {name}, {branch} needs a length of zero or more.")
    leaves = [index for index, node in enumerate(nodes) if node.is_leaf() and labels[index]]
    if twice := [x for x, count in Counter(labels[i] for i in leaves).items() if count > 1]:
        raise InputError(f"{name} has more than one tip named {listing(twice)}.")
    if len(nodes[0].children) > 2:
        doubt = "The tree's root has over two branches, as in an unrooted tree"
        notes.append(f"{doubt}; PD is measured from it as written.")
    parents = [number.get(id(node.parent), 0) for node in nodes]
    lengths = [node.edge_length or 0.0 for node in nodes]
    return Newick(name, parents, lengths, {labels[i]: i for i in leaves}, notes)


def _unquoted(text: str) -> tuple[str, dict[str, str]]:
    """Text with no comments, and stand-ins for the quoted labels that TreeSwift alters."""
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match[0][0] == "[":
            return ""
        token = f"\x01{len(quoted)}"
        quoted[token] = match[2] if match[1] is None else match[1].replace("''", "'")
        return token

    return _QUOTED_OR_COMMENT.sub(stand_in, text), quoted


def _nexus(text: str, name: str) -> tuple[str, dict[str, str]]:
    """The Newick text, and its labels' meanings. TreeSwift's reader needs a statement to a line."""

    def stated(keyword: str) -> list[str]:
        return re.findall(rf"(?i);\s*{keyword}([^;]*)", text)

    if len(trees := stated(r"u?tree\b[^=;]*=")) != 1:
        raise InputError(f"{name} must hold one tree, not {len(trees)}.")
    taxa = " ".join(stated(r"taxlabels\s")).split()
    numbered = {str(i): x for i, x in enumerate(taxa, 1)} | {x: x for x in taxa}
    pairs = re.findall(r"([^\s,]+)\s+([^\s,]+)", "".join(stated(r"translate\s")[-1:]))
    return trees[0], numbered | dict(pairs)


def _checked(text: str, name: str) -> str:
    parts = re.split(r"([(),:;])", text.replace("\n", ""))
    if ";" in (text := "".join(map(str.strip, parts)).removesuffix(";")):
        raise InputError(f"{name} must hold one tree in Newick form, and no more.")
    marks = np.frombuffer(text.encode(errors="replace"), np.uint8)
    nesting = np.cumsum((marks == ord("(")).astype(np.int32) - (marks == ord(")")), dtype=np.int32)
    if nesting.max(initial=0) > MAX_DEPTH:
        raise InputError(f"{name} is nested more than {MAX_DEPTH:,} deep, which is the limit.")
    if not text.startswith("(") or nesting[-1] or nesting.min() < 0 or re.search(r"['\[\]]", text):
        raise InputError(f"{name} is not valid Newick; check its brackets and quotes.")
    return text + ";"
