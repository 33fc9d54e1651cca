"""The tree in a Nexus file. TreeSwift's own reader needs one statement to a line."""

import re

from jaxrich.core.status import InputError


def is_nexus(text: str) -> bool:
    """Whether the text begins as Nexus must."""
    return text[:1000].lstrip().upper().startswith("#NEXUS")


def statements(text: str, name: str) -> tuple[str, dict[str, str]]:
    """From Nexus with no comments or quotes, the Newick text and the TRANSLATE table."""
    trees, table = [], {}
    for statement in text.split(";"):
        if tree := re.match(r"\s*u?tree\b[^=]*=(.*)", statement, re.IGNORECASE | re.DOTALL):
            trees.append(tree[1])
        elif pairs := re.match(r"\s*translate\s(.*)", statement, re.IGNORECASE | re.DOTALL):
            table = dict(re.findall(r"([^\s,]+)\s+([^\s,]+)", pairs[1]))
    if len(trees) != 1:
        raise InputError(f"{name} must hold one tree, not {len(trees)}.")
    return trees[0], table
