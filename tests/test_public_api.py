"""Released names and signatures must keep working, so a change to them has to be deliberate.

After adding to them, run this file as a script to rewrite public_api.txt. released_api.txt holds
the lines of the releases, and only ever gains more.
"""

import ast
import functools
import inspect
import re
from pathlib import Path
from typing import Protocol

import click
import pytest

import gpssm
from gpssm import cli

PINNED = Path(__file__).with_name("public_api.txt")
RELEASED = Path(__file__).with_name("released_api.txt")
# With no length a fit now runs until it has converged. Each released call still works.
NOW_OPTIONAL = {
    "draws=1000, warmup=2000, thin=10, seed": "draws=None, warmup=None, thin=None, seed",
    "Fit.extend(self, draws,": "Fit.extend(self, draws=None,",
}
ONLY_CONSTRUCTED = {"Censored", "Interactions", "Maybe", "Season", "Trend", "Varying"}


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return re.sub(
        r" at 0x\w+", "", str(found.replace(parameters=bare, return_annotation=found.empty))
    )


def is_built_in(part):
    """Of these, the constructor is public, and the methods of the base class."""
    is_derived = any(base.__name__ in gpssm.__all__ for base in part.__mro__[1:])
    return (is_derived and part is not gpssm.Parameter) or part.__name__ in ONLY_CONSTRUCTED


def described(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(thing.__all__):
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name}: {thing.__base__.__name__}"
    else:
        is_protocol = Protocol in getattr(thing, "__bases__", ())
        yield f"{name}: Protocol" if is_protocol else name + signature(thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            value = inspect.getattr_static(thing, member)
            if member.startswith("_") or (is_built_in(thing) and type(value) is not classmethod):
                continue
            if inspect.isfunction(value) or isinstance(value, classmethod):
                yield f"{name}.{member}{signature(getattr(thing, member))}"
            elif isinstance(value, property | functools.cached_property):
                yield f"{name}.{member}"


def public_api():
    group = next(value for value in vars(cli).values() if isinstance(value, click.Group))
    flags = [
        f"gpssm {name} {'/'.join(option.opts + option.secondary_opts)}"
        for name, command in group.commands.items()
        for option in command.params
    ]
    return [*described("gpssm", gpssm), *flags]


def test_the_public_names_signatures_and_flags_are_the_pinned_ones():
    assert public_api() == PINNED.read_text(encoding="utf-8").splitlines()


def arguments(line):
    """The text of a signature without its keyword-only options, and those with their defaults."""
    text = re.sub(r"<[^>]*>", lambda found: repr(found.group()), line[line.index("(") :])
    found = ast.parse(f"def f{text}: ...").body[0].args
    pairs = zip(found.kwonlyargs, found.kw_defaults, strict=True)
    options = {each.arg: default and ast.unparse(default) for each, default in pairs}
    found.kwonlyargs, found.kw_defaults = [], []
    return ast.unparse(found), options


def holds(released, lines):
    """Whether the line is there, perhaps with more keyword-only options that have defaults."""
    name, bracket, _ = released.partition("(")
    now = next((line for line in lines if line.startswith(f"{name}(")), None)
    if not bracket or now is None:
        return released in lines
    (old_rest, old), (new_rest, new) = arguments(released), arguments(now)
    added = new.keys() - old.keys()
    return old_rest == new_rest and old.items() <= new.items() and all(new[key] for key in added)


def test_every_released_line_still_holds():
    lines, released = public_api(), RELEASED.read_text(encoding="utf-8").splitlines()
    for old, new in NOW_OPTIONAL.items():
        released = [line.replace(old, new) for line in released]
    assert [line for line in released if not holds(line, lines)] == []


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("f(a, b=1, *, c=2)", True),
        ("f(a, b=1, *, d=None, c=2)", True),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=1, d=0, *, c=2)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(a, b=1, *, c=3)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, c=2)", False),
    ],
)
def test_a_released_signature_may_gain_only_keyword_options(now, expected):
    assert holds("f(a, b=1, *, c=2)", [now]) is expected


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
