"""Every released name, argument, field and flag is still there.

promises.json is what this file prints when it is run against the last release, less what
CHANGELOG.md lists as removed. The files that releases have saved are tested in io/.
"""

import argparse
import dataclasses
import enum
import inspect
import json
import typing
from pathlib import Path
from unittest import mock

import pytest

import jaxsun as js
from jaxsun import cli

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def own_classes(annotation):
    if typing.get_args(annotation):
        return [cls for part in typing.get_args(annotation) for cls in own_classes(part)]
    is_own = inspect.isclass(annotation) and annotation.__module__.startswith("jaxsun")
    return [annotation] if is_own else []


def arguments(function):
    """[name, kind, default] of each, or [name, kind] where it is required."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [plain(p.default)])
        for p in inspect.signature(function).parameters.values()
    ]


def plain(value):
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float | int | str | None):
        return value
    return f"a {type(value).__name__}"


def members(cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    owners = [base for base in cls.__mro__ if base.__module__.startswith("jaxsun")]
    names = {*fields, *(name for base in owners for name in vars(base))}
    return sorted(name for name in names if not name.startswith("_"))


def describe(path, value, exported=True):
    """Pairs of a path and a promise: for `value`, what it holds, and the class that it returns."""
    if inspect.ismodule(value):
        for name in value.__all__:
            yield from describe(f"{path}.{name}", getattr(value, name))
    elif isinstance(value, enum.EnumType):
        yield path, {"values": [[member.name, member.value] for member in value]}
    elif inspect.isclass(value):
        # Users read a result by its names. They do not build one, and it may gain fields.
        is_built = exported and not issubclass(value, tuple)
        promise = {"arguments": arguments(value)} if is_built else {}
        yield path, promise | {"members": members(value)}
        for name in members(value):
            if inspect.isfunction(method := getattr(value, name, None)) or inspect.ismethod(method):
                yield from describe(f"{path}.{name}", method)
    elif callable(value):
        yield path, {"arguments": arguments(value)}
        for cls in own_classes(inspect.signature(value).return_annotation)[:1]:
            if getattr(js, cls.__name__, None) is not cls:
                yield from describe(f"{path}()", cls, exported=False)
    else:
        yield path, {"values": plain(value)}


def command_line():
    """Pairs of a path and a promise, for each option of each command."""
    parsers = []

    def caught(parser, *_, **__):
        parsers.append(parser)
        raise SystemExit(0)

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", caught),
        pytest.raises(SystemExit),
    ):
        cli.main([])
    for parser in parsers:
        required = []
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                parsers += action.choices.values()
                continue
            names = action.option_strings or [action.dest]
            required += names[:1] * action.required
            promise = {"nargs": action.nargs, "choices": plain(list(action.choices or ()))}
            for name in names:
                yield f"{parser.prog} {name}", promise | {"default": plain(action.default)}
        yield parser.prog, {"required": required}


def interface():
    return dict([*describe("js", js), *command_line()])


def assert_takes_the_same_calls(now, then):
    by_position = [[name for name, kind, *_ in x if kind in POSITIONAL] for x in (now, then)]
    assert by_position[0][: len(by_position[1])] == by_position[1]
    rows = {name: (kind, default) for name, kind, *default in now}
    for name, kind, *default in then:
        if kind in VARIADIC:
            assert any(row[1] == kind for row in now)
        else:
            assert name in rows
            assert rows[name][0] in (kind, "POSITIONAL_OR_KEYWORD")
            # None asks for the usual value, which the tests of the results hold.
            if default:
                assert rows[name][1]
                assert rows[name][1] == default or [None] in (rows[name][1], default)
    needed = {row[0] for row in now if len(row) == 2 and row[1] not in VARIADIC}
    assert needed <= {row[0] for row in then if len(row) == 2}


def assert_keeps(now, then):
    if "arguments" in then:
        assert_takes_the_same_calls(now["arguments"], then["arguments"])
    assert set(then.get("members", ())) <= set(now.get("members", ()))
    assert set(now.get("required", ())) <= set(then.get("required", ()))
    assert not now.get("choices") or set(then["choices"]) <= set(now["choices"])
    assert now.get("nargs") == then.get("nargs")
    if "values" in then:
        assert now["values"][: len(then["values"])] == then["values"]
    if "default" in then:
        assert now["default"] == then["default"] or None in (now["default"], then["default"])


if __name__ == "__main__":
    lines = [f"{json.dumps(path)}: {json.dumps(x)}" for path, x in interface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
    raise SystemExit

PROMISES = json.loads(Path(__file__).with_name("promises.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def today():
    return interface()


@pytest.mark.parametrize("path", PROMISES)
def test_a_released_name_is_as_it_was(today, path):
    assert path in today
    assert_keeps(today[path], PROMISES[path])


@pytest.mark.parametrize(
    "broken",
    [
        lambda star, dm, time=1.0: None,
        lambda dm, star, time=2.0: None,
        lambda dm, star, time: None,
        lambda dm, star, *, time=1.0: None,
        lambda dm, star, time=1.0, *, model: None,
    ],
)
def test_a_broken_signature_is_found(broken):
    with pytest.raises(AssertionError):
        assert_takes_the_same_calls(arguments(broken), arguments(lambda dm, star, time=1.0: None))
