"""A program written against a release goes on working: its interface may grow, but never shrink or shift.

`data/released.txt` lists that interface, one item a line. To record a new release, run this file with
the Python that has it installed, and send the output there.
"""

import dataclasses
import inspect
from pathlib import Path

import click

import lifepivot as lp
from lifepivot.cli.main import main

RELEASED = Path(__file__).with_name("data") / "released.txt"
PROTOCOLS = ("__enter__", "__exit__", "__getitem__", "__iter__", "__len__")
# A caller must supply a required item, so these lines are the only ones that may not be added.
REQUIRED = " is required"


def parameters(owner, function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # a class that only inherits a built-in's constructor
        return
    for position, each in enumerate(each for each in listed if each.name != "self"):
        item = f"{owner}: {each.name}"
        if each.name.startswith("_") and each.default is not each.empty:
            continue
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{owner}: takes any {each.kind.description} arguments"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{item} goes at position {position}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{item} goes by keyword"
        yield item + (REQUIRED if each.default is each.empty else f" defaults to {each.default!r}")


def members(name, kind):
    yield from (f"{name}: is a {base.__name__}" for base in kind.__mro__[1:-1] if is_public(base))
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    positional = enumerate(kind.__match_args__ if fields else ())
    yield from (f"{name}: field {position} is {field}" for position, field in positional if field[0] != "_")
    ours = [base for base in kind.__mro__ if base.__module__.startswith("lifepivot")]
    for member in sorted({*fields, *(member for base in ours for member in vars(base))}):
        if member in PROTOCOLS or not member.startswith("_"):
            yield f"{name}.{member}: exists"
            if member not in (*PROTOCOLS, *fields) and callable(getattr(kind, member)):
                yield f"{name}.{member}: can be called"
                yield from parameters(f"{name}.{member}", getattr(kind, member))


def is_public(kind):
    return kind.__module__ == "builtins" or kind.__name__ in lp.__all__


def names():
    for name in lp.__all__:
        value = getattr(lp, name)
        yield f"{name}: exists"
        yield from parameters(name, value)
        if inspect.isclass(value):
            yield from members(name, value)
    yield from (f"pivotals: include {name}" for name in lp.pivotals())


def commands(line, command):
    yield f"{line}: exists"
    context = click.Context(command, **command.context_settings)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.get_params(context):
        # An argument's name is not part of the interface; its place is.
        spellings = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        for spelling in sorted([*spellings, *each.secondary_opts]):
            yield from usage(f"{line}: {spelling}", each)
    for name, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from commands(f"{line} {name}", subcommand)


def usage(item, parameter):
    described = parameter.to_info_dict()
    is_flag = described.get("is_flag")
    yield f"{item} is a switch" if is_flag else f"{item} takes a value"
    if parameter.multiple or parameter.nargs == -1:
        yield f"{item} may be repeated"
    if parameter.required:
        yield item + REQUIRED
    elif not is_flag and isinstance(described["default"], str | int | float):
        yield f"{item} defaults to {described['default']!r}"
    yield from (f"{item} accepts {choice}" for choice in getattr(parameter.type, "choices", ()))


def interface():
    return [*names(), *commands("lifepivot", main)]


def breaks(released, current):
    """What a program written against `released` could trip over."""
    owners, present = {line.partition(":")[0] for line in released}, set(current)
    gone = [line for line in released if line not in present and not line.endswith(REQUIRED)]
    demands = [line for line in current if line.endswith(REQUIRED) and line.partition(":")[0] in owners]
    return [f"no longer: {line}" for line in gone] + [
        f"new: {line}" for line in demands if line not in released
    ]


def test_everything_that_was_released_still_works():
    assert breaks(RELEASED.read_text().splitlines(), interface()) == []


def test_additions_pass_and_other_changes_do_not():
    def broken_by(function):
        return breaks(list(parameters("f", lambda a, b=1, *, c=2: 0)), list(parameters("f", function)))

    assert not broken_by(lambda a, b=1, d=3, *, e=4, c=2: 0)
    assert not broken_by(lambda a=0, b=1, c=2: 0)
    for changed in (
        lambda a, b=1: 0,
        lambda a, b=5, *, c=2: 0,
        lambda a, b, *, c=2: 0,
        lambda a, d=3, b=1, *, c=2: 0,
        lambda a, *, b=1, c=2: 0,
        lambda a, /, b=1, *, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
    ):
        assert broken_by(changed)


if __name__ == "__main__":
    print(*interface(), sep="\n")
