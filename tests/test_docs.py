"""The examples in the README and the manual run, and the notebooks too."""

import re
import shlex
import shutil

import nbclient
import nbformat
import pytest
from support import ROOT, shared

from jaxrich.cli.main import main

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# test_papers.py runs the notebook of the papers, so that each is computed once.
NOTEBOOKS = sorted(set((ROOT / "notebooks").glob("*.ipynb")) - {ROOT / "notebooks/4_papers.ipynb"})
# A block that needs a GPU, a cluster, an installation or a long time is fenced as "bash". A "text"
# block directly after another is what that prints, and is compared with it.
BLOCK = re.compile(
    r"^```(python|sh|bash|csv|toml)(?: title=(\S+))?\n((?:(?!```).*\n)*)```\n"
    r"(?:\n```text\n((?:(?!```).*\n)*)```)?",
    re.MULTILINE,
)


def run_commands(code):
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "jaxrich" and main(arguments) == 0, line


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
@pytest.mark.long
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if page.name == "champlain.md":
        shutil.copytree(shared("data/champlain"), tmp_path, dirs_exist_ok=True)
        tmp_path.chmod(0o700)
    names = {}
    for language, title, code, shown in BLOCK.findall(page.read_text()):
        capsys.readouterr()
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            run_commands(code)
        elif shown:
            run_commands(code[code.rindex("jaxrich ") :])
        if shown:
            assert capsys.readouterr().out == shown


def test_every_printed_figure_belongs_to_a_block():
    """But for one refusal, whose file is not given, and one sketch of code."""
    loose = {
        page.name: text.count("```text") - sum(bool(x[3]) for x in BLOCK.findall(text))
        for page in PAGES
        for text in [page.read_text()]
    }
    assert {name: n for name, n in loose.items() if n} == {"files.md": 1, "extending.md": 1}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.name)
@pytest.mark.long
def test_notebook(path):
    for name in re.findall(r"\.\./\.\./shared/([\w/.]+)", path.read_text()):
        shared(name)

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
