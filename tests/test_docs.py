"""The examples in the README and the manual run, and the notebooks too."""

import re
import shlex

import nbclient
import nbformat
import pytest
from support import ROOT

from jaxrich.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block that needs a GPU, a cluster, an installation or a long time is fenced as "text" or "bash".
BLOCK = re.compile(
    r"^```(python|sh|csv|toml)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL
)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
@pytest.mark.long
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "jaxrich" and main(arguments) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
@pytest.mark.long
def test_notebook(path, monkeypatch):
    if "papers" not in path.name:  # the others compile for longer than they run
        monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")

    def pictures(notebook):
        return sum(
            "image/png" in out.get("data", {})
            for cell in notebook.cells
            for out in cell.get("outputs", ())
        )

    notebook = nbformat.read(path, 4)
    stored = pictures(notebook)
    nbclient.execute(notebook, cwd=path.parent, timeout=600)
    assert pictures(notebook) == stored > 0
