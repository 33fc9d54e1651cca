"""Estimate how many species a sample missed.

Names load on first use, so importing the package costs nothing and changes no JAX setting. They
are listed once, in the stub beside this file, which editors and type checkers read too.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_HOMES = {
    alias.name: line.module
    for line in _STUB.body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(name for name in _HOMES if not name.startswith("_"))

if "jax" in sys.modules:  # the command line's help must not wait for it
    import_module("jaxrich.core.contexts")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxrich' has no attribute {name!r}")
    home = import_module(str(_HOMES[name]))
    is_module = name not in vars(home)
    value = import_module(f"{home.__name__}.{name}") if is_module else getattr(home, name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
