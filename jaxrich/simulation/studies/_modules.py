"""A user's own functions, as a design names them: ``module:function``."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from jaxrich.core.status import InputError
from jaxrich.core.text import suggest


class OwnFunctions:
    """Those of the files in a folder, as they are now, or else of installed modules."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.modules: dict[str, ModuleType] = {}

    def find(self, path: str) -> Callable[..., Any]:
        """The function, once its module has run."""
        module, _, name = path.partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), name)):
            raise InputError(f"Write {path!r} as module:function, with no folder and no .py.")
        if module not in self.modules:
            self.modules[module] = self._run(module)
        known = {k: x for k, x in vars(self.modules[module]).items() if callable(x)}
        if name not in known:
            raise InputError(f"{module} has no function {name!r}; {suggest(name, known)}")
        return known[name]

    def _run(self, name: str) -> ModuleType:
        file = self.folder / f"{name}.py"
        sys.path.insert(0, str(self.folder))  # for its own imports
        try:
            if not file.is_file():
                return import_module(name)
            # Not by import, which would keep the module as it was before an edit.
            module = sys.modules[f"_design_{name}"] = ModuleType(f"_design_{name}")
            module.__file__ = str(file)
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
            return module
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"There is no {file}, and no module {name} is installed.") from None
        finally:
            sys.path.remove(str(self.folder))
