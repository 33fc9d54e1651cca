"""Newick and Nexus trees, through TreeSwift, whose parser and traversals use no recursion."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrich.core.status import InputError
from jaxrich.estimators.phylo import Tree
from jaxrich.tables.readers import _nexus, _source
from jaxrich.tables.readers._cells import clean
from jaxrich.tables.table import listing

MAX_DEPTH = 1_000_000
_BRANCHES_OF_A_ROOT = 2
_QUOTED_OR_COMMENT = re.compile(
    r"'(?P<single>(?:[^']|'')*+)'"
    r'|"(?P<double>[^"]*+)"'
    r"|(?P<comment>\[(?:[^][]|\[[^][]*+\])*+\])"
)
#: What remains of a quote or a comment that was never closed.
_LEFT_OPEN = re.compile(r"['\[\]]")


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
    missing = [name for name in species if name not in newick.tips]
    if missing:
        fault = f"{newick.name} has no tip for {listing(missing)}"
        raise InputError(f"{fault}; add them, or leave them out with --drop-missing.")
    tips = [newick.tips[name] for name in species]
    return Tree.from_parents(newick.parents, newick.lengths, tips, depth=depth)


def parse(source: Any) -> Newick:
    """One tree with a length on every branch."""
    notes: list[str] = []
    text, name = _text_of(source, notes)
    text, quoted = _unquoted(text)
    translation: dict[str, str] = {}
    if _nexus.is_nexus(text):
        text, translation = _nexus.tree_in(text, name, quoted)
    nodes = _nodes(_checked(text, name), name)

    labels = [translation.get(node.label, node.label) or "" for node in nodes]
    labels = [clean(quoted.get(label, label)) for label in labels]
    _require_lengths(nodes, labels, name)
    if len(nodes[0].children) > _BRANCHES_OF_A_ROOT:
        doubt = "The tree's root has over two branches, as in an unrooted tree"
        notes.append(f"{doubt}; PD is measured from it as written.")

    number = {id(node): index for index, node in enumerate(nodes)}
    parents = [number.get(id(node.parent), 0) for node in nodes]
    lengths = [node.edge_length or 0.0 for node in nodes]
    return Newick(name, parents, lengths, _tips(nodes, labels, name), notes)


def _text_of(source: Any, notes: list[str]) -> tuple[str, str]:
    """The text, and what messages call it."""
    if isinstance(source, str) and source.lstrip().startswith(("(", "[", "#NEXUS")):
        return source, "The tree"
    content, name = _source.load(source)
    if content.startswith(_source.ZIP_MARK):
        with _source.damaged(name, ".qza"):
            fault = f"{name} is not a .qza of one tree."
            content = _source.member(_source.open_zip(content, name), [r".*\.nwk"], fault)
    return _source.decode(content, name, None, notes), name


def _unquoted(text: str) -> tuple[str, dict[str, str]]:
    """Text with no comments, and stand-ins for the quoted labels that TreeSwift alters."""
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match["comment"]:
            return ""
        token = f"\x01{len(quoted)}"
        if match["single"] is None:
            quoted[token] = match["double"]
        else:
            quoted[token] = match["single"].replace("''", "'")
        return token

    return _QUOTED_OR_COMMENT.sub(stand_in, text), quoted


def _checked(text: str, name: str) -> str:
    """Without stray space. TreeSwift would accept some of these faults in silence."""
    parts = re.split(r"([(),:;])", text.replace("\n", ""))
    text = "".join(map(str.strip, parts)).removesuffix(";")
    if ";" in text:
        raise InputError(f"{name} must hold one tree in Newick form, and no more.")
    marks = np.frombuffer(text.encode(errors="replace"), np.uint8)
    steps = (marks == ord("(")).astype(np.int32) - (marks == ord(")"))
    nesting = np.cumsum(steps, dtype=np.int32)
    if nesting.max(initial=0) > MAX_DEPTH:
        raise InputError(f"{name} is nested more than {MAX_DEPTH:,} deep, which is the limit.")
    is_balanced = text.startswith("(") and nesting[-1] == 0 and nesting.min() >= 0
    if not is_balanced or _LEFT_OPEN.search(text):
        raise InputError(f"{name} is not valid Newick; check its brackets and quotes.")
    return text + ";"


def _nodes(text: str, name: str) -> list[Any]:
    import treeswift

    try:
        return list(treeswift.read_tree_newick(text).traverse_preorder())
    except RuntimeError:
        raise InputError(f"{name} is not valid Newick; check its brackets and lengths.") from None


def _require_lengths(nodes: list[Any], labels: list[str], name: str) -> None:
    for node, label in zip(nodes[1:], labels[1:], strict=True):
        if node.edge_length is None or not 0 <= node.edge_length < np.inf:
            branch = f"the branch to {label!r}" if label and node.is_leaf() else "an inner branch"
            raise InputError(f"In {name}, {branch} needs a length of zero or more.")


def _tips(nodes: list[Any], labels: list[str], name: str) -> dict[str, int]:
    leaves = [index for index, node in enumerate(nodes) if node.is_leaf() and labels[index]]
    uses = Counter(labels[index] for index in leaves)
    twice = [label for label in uses if uses[label] > 1]
    if twice:
        raise InputError(f"{name} has more than one tip named {listing(twice)}.")
    return {labels[index]: index for index in leaves}
