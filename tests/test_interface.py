"""The public interface, pinned. Run this file to record additions; never delete a recorded line."""

import dataclasses
import enum
import inspect
import re
from pathlib import Path

import jaxrich as jr
from jaxrich.cli import parser
from jaxrich.estimators import registry

RECORD = Path(__file__).with_name("interface.txt")


def describe(name, value):
    yield name
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif isinstance(value, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in value)
    elif hasattr(value, "_fields"):
        yield from (f"{name}[{i}] is {field}" for i, field in enumerate(value._fields))
    elif callable(value) and value is not jr.InputError:
        for i, each in enumerate(inspect.signature(value).parameters.values()):
            place = "*" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else i
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({place}: {each.name}{default})"
    if name.startswith("jr.distributions."):  # the other members are NumPyro's
        yield from (f"{name}.{member}" for member in ("log_seen",) if hasattr(value, member))
    elif inspect.isclass(value) and value not in (jr.InputError, jr.Status):
        fields = getattr(value, "_fields", ()) or (
            value.__dataclass_fields__ if dataclasses.is_dataclass(value) else ()
        )
        for member in dir(value):
            if (
                member[0] != "_"
                and member not in fields
                and getattr(value, member) is not getattr(tuple, member, None)
            ):
                yield from describe(f"{name}.{member}", getattr(value, member))


def current():
    lines = {*describe("jr", jr), *(f"method {name}" for name in registry.NAMES)}
    for name, command in parser.build()._actions[-1].choices.items():
        lines |= {f"jaxrich {name} {flag}" for flag in command._option_string_actions}
    return lines


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_nothing_recorded_has_changed():
    # An argument may gain a default.
    assert not recorded() - current() - {re.sub(r"=.*\)$", ")", x) for x in current()}


def test_everything_public_is_recorded():
    assert not current() - recorded()


def result_types(module):
    for value in (getattr(module, name) for name in module.__all__):
        if inspect.ismodule(value):
            yield from result_types(value)
        elif hasattr(value, "_fields"):
            yield value


def test_each_result_describes_its_fields():
    kinds = set(result_types(jr))
    assert jr.Estimate in kinds
    described = {kind: re.findall(r"^ +(\w+): ", kind.__doc__, re.MULTILINE) for kind in kinds}
    assert {kind for kind in kinds if described[kind] != list(kind._fields)} == set()


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | current())) + "\n", encoding="utf-8")
