"""What a program that XLA has compiled for a GPU will cost, read from its text.

A loop of known length counts for all its trips, and any other loop for one. A conditional counts as
its dearer branch.
"""

import math
import re
from functools import cache

import numpy as np

_BYTES = {"pred": 1, "s8": 1, "u8": 1, "f16": 2, "s32": 4, "u32": 4, "f32": 4}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (.*?) ([a-z][a-z-]*)\((.*?)\)(?:, (.*))?$")
_KERNELS = ("fusion", "custom-call", "sort", "copy")


def costs(text):
    """Its kernels, its waits for the host, and the bytes that the kernels write."""
    bodies, entry = {}, None
    for is_entry, name, body in _COMPUTATION.findall(text):
        bodies[name] = [found.groups("") for found in map(_INSTRUCTION.match, body.splitlines())]
        entry = name if is_entry else entry

    @cache
    def of(name):
        total = np.zeros(3)
        for _, shape, operation, _, details in bodies[name]:
            inner = [x for x in re.findall(r"%([\w.-]+)", details) if x in bodies]
            if operation == "while":
                known = re.search(r'known_trip_count":\{"n":"(\d+)"', details)
                trip = sum(map(of, inner))
                total += int(known[1]) * trip if known else trip + np.array([0, 1, 0])
            elif operation == "conditional":
                total += np.max([of(x) for x in inner], axis=0) + np.array([0, 1, 0])
            elif operation in ("call", "async-start"):
                total += sum(map(of, inner))
            elif operation in _KERNELS:
                total += 1, 0, written(shape, inner)
        return total

    def written(shape, fused):
        """A kernel that updates an array in place writes only the update."""
        shapes = {name: own for x in fused for name, own, *_ in bodies[x]}
        size = _size(shape)
        for _, own, operation, operands, _ in (row for x in fused for row in bodies[x]):
            if operation in ("dynamic-update-slice", "scatter"):
                update = re.findall(r"%([\w.-]+)", operands)[1 + (operation == "scatter")]
                size -= max(_size(own) - _size(shapes[update]), 0)
        return max(size, 0)

    return of(entry)


def _size(shape):
    arrays = re.findall(r"(\w+)\[([\d,]*)\]", shape)
    return sum(
        _BYTES.get(kind, 8) * math.prod(int(x) for x in sides.split(",") if x)
        for kind, sides in arrays
    )
