"""Released names and signatures must keep working, so a change to them has to be deliberate.

After adding to them, run this file as a script to rewrite public_api.txt. Never remove a line.
"""

import functools
import inspect
import re
from pathlib import Path

import click

import gpssm
from gpssm import cli

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return re.sub(
        r" at 0x\w+", "", str(found.replace(parameters=bare, return_annotation=found.empty))
    )


def is_built_in(part):
    """Of these, the constructor is public, and the methods of the base class."""
    return any(base.__name__ in gpssm.__all__ for base in part.__mro__[1:])


def described(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(thing.__all__):
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name}: {thing.__base__.__name__}"
    else:
        yield name + signature(thing)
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


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
