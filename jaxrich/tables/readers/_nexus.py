"""The one tree of a Nexus file, as Newick text. TreeSwift's reader needs a statement to a line."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxrich.core.status import InputError

_MARK = re.compile(r"(?i)\s*#nexus")
_STATEMENT = re.compile(r"\s*(?P<keyword>\w+)(?P<rest>.*)", re.DOTALL)
_LINK = re.compile(r"(?i)\btaxa\s*=\s*(\S+)")
_TRANSLATED = re.compile(r"([^\s,]+)\s+([^\s,]+)")
#: An inner node's label, such as its support, and any space.
_NOT_THE_TREE = re.compile(r"(?<=\))[^:,()]*|\s")
_NUMBERED_TIP = re.compile(r"[(,]\s*(\d+)\s*:")


class Nexus(NamedTuple):
    """Newick text, and the name that each of its labels stands for."""

    tree: str
    translation: dict[str, str]


@dataclass
class _Block:
    """What the statements between one BEGIN and the next say."""

    title: str = ""
    #: The title of the block whose taxa its trees number.
    link: str = ""
    taxa: list[str] = field(default_factory=list)
    translation: dict[str, str] = field(default_factory=dict)
    trees: list[str] = field(default_factory=list)


def is_nexus(text: str) -> bool:
    """Whether it opens as one."""
    return bool(_MARK.match(text))


def tree_in(text: str, name: str, quoted: dict[str, str]) -> Nexus:
    """From text with no comments, in which the keys of ``quoted`` stand for quoted words."""
    blocks = _blocks(_MARK.sub("", text, count=1), quoted)
    trees = [(block, tree) for block in blocks for tree in block.trees]
    # MrBayes writes its consensus twice: with support values, and without.
    if len({_NOT_THE_TREE.sub("", tree) for _, tree in trees}) != 1:
        raise InputError(f"{name} must hold one tree, not {len(trees)}.")
    block, tree = trees[0]
    taxa = _taxa_of(block, blocks, name)
    by_number = {str(number): taxon for number, taxon in enumerate(taxa, 1)}
    by_name = {taxon: taxon for taxon in taxa}
    return Nexus(tree, by_number | by_name | block.translation)


def _blocks(text: str, quoted: dict[str, str]) -> list[_Block]:
    blocks = [_Block()]
    for statement in filter(None, map(_STATEMENT.match, text.split(";"))):
        keyword = statement["keyword"].lower()
        rest = statement["rest"].strip()
        block = blocks[-1]
        if keyword == "begin":
            blocks.append(_Block())
        elif keyword == "title":
            block.title = _title(rest, quoted)
        elif keyword == "link":
            link = _LINK.search(rest)
            block.link = _title(link[1], quoted) if link else block.link
        elif keyword == "taxlabels":
            block.taxa = rest.split()
        elif keyword == "translate":
            block.translation = dict(_TRANSLATED.findall(rest))
        elif keyword in ("tree", "utree") and "=" in rest:
            block.trees.append(rest.partition("=")[2])
    return blocks


def _title(word: str, quoted: dict[str, str]) -> str:
    """Titles match whatever their case, and an underscore is a space."""
    return quoted.get(word, word).replace("_", " ").casefold()


def _taxa_of(trees: _Block, blocks: list[_Block], name: str) -> list[str]:
    """The taxa, in the order in which a block of trees numbers them."""
    listed = [block for block in blocks if block.taxa]
    linked = [block for block in listed if block.title == trees.link]
    if trees.link and linked:
        listed = linked
    needs_an_order = set(_NUMBERED_TIP.findall(trees.trees[0])) - trees.translation.keys()
    if needs_an_order and len({tuple(block.taxa) for block in listed}) > 1:
        fault = f"{name} has several blocks of taxa, and does not say which its tree numbers"
        raise InputError(f"{fault}; add LINK TAXA = TITLE to the block of trees.")
    return listed[0].taxa if listed else []
