"""Every public function has an example in its docstring, and the example runs."""

import doctest
import inspect
import re
import textwrap

import pytest
from support import ROOT

import jaxrich as jr

REFERENCE = (ROOT / "docs" / "reference" / "api.rst").read_text()
PREAMBLE = textwrap.dedent(re.search(r"python\n\n(.*?)\n\njr\n", REFERENCE, re.DOTALL)[1])


def public(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from public(f"{name}.{member}", getattr(value, member))
    elif name.startswith("jr.distributions."):  # the members are NumPyro's
        yield name, value
    elif inspect.isclass(value) and not issubclass(value, Exception | int):
        for member in (x for x in dir(value) if x[0] != "_"):
            if getattr(value, member) is not getattr(tuple, member, None):
                yield from public(f"{name}.{member}", getattr(value, member))
    elif callable(value) and not inspect.isclass(value):
        yield name, value


FUNCTIONS = dict(public("jr", jr))


def test_each_function_has_an_example_that_calls_it():
    assert len(FUNCTIONS) > 140
    for name, function in FUNCTIONS.items():
        assert re.search(rf"(>>>|\.\.\.) .*\.{name.split('.')[-1]}\b", function.__doc__), name


def test_the_reference_has_every_module():
    for name in (x for x in jr.__all__ if inspect.ismodule(getattr(jr, x))):
        assert f".. automodule:: {getattr(jr, name).__name__}\n" in REFERENCE


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.long
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(PREAMBLE, names := {})
    example = doctest.DocTestParser().get_doctest(FUNCTIONS[name].__doc__, names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
