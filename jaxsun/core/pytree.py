"""The base of the immutable pytrees that users describe things with."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np

from jaxsun.core import checks
from jaxsun.core.broadcasting import aligned
from jaxsun.core.types import Numbers, Real

Tree = TypeVar("Tree")


class Declared(NamedTuple):
    """What a field's numbers mean. A `profile` is one table, where other arrays are many cases."""

    unit: str
    domain: checks.Domain
    profile: bool


def leaf(
    unit: str, domain: checks.Domain = checks.POSITIVE, *, profile: bool = False, **options: Any
) -> Any:
    """A dataclass field that holds a number, a dict of numbers, or by default None."""
    return dataclasses.field(metadata={"declared": Declared(unit, domain, profile)}, **options)


def static(**options: Any) -> Any:
    """A dataclass field that is part of the tree's structure, not a leaf."""
    return dataclasses.field(metadata={"role": "static"}, **options)


def branch(**options: Any) -> Any:
    """A dataclass field that holds a `Pytree` or a tuple of them. Anything else in it is static."""
    return dataclasses.field(metadata={"role": "branch"}, **options)


def label(default: str) -> Any:
    """A dataclass field outside the tree: it causes no recompilation, and JAX resets it."""
    return dataclasses.field(metadata={"role": "label"}, default=default)


class Pytree:
    """Base of the frozen dataclasses that `register` makes pytrees."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new one, and without its label."""
        kept = {f.name: self.__dict__[f.name] for f in _fields(self) if _role(f) != "label"}
        return type(self)(**(kept | changes))

    def numbers(self) -> dict[str, Real]:
        """Every number by its name. A nested one has a dotted name, such as "proton.4"."""
        return {name: value for name, value, _ in self._entries()}

    def units(self) -> dict[str, str]:
        """The unit of each of `numbers`."""
        return {name: declared.unit for name, _, declared in self._entries()}

    def with_numbers(self, changes: Mapping[str, Numbers]) -> Self:
        """A copy with some of `numbers` changed, checked like a new one."""
        known = self.numbers()
        for name in changes:
            checks.choice("number", name, known)
        return self._mapped(lambda name, value, _: changes.get(name, value), checked=True)

    def valid(self) -> Real:
        """Whether the numbers are allowed, with the shape that they broadcast to.

        Bad numbers raise an error where they are known. This finds those that JAX traces.
        """
        flags = [_inside(value, declared) for _, value, declared in self._entries()]
        return functools.reduce(operator.and_, aligned(*flags, *self._conditions()))

    def guarded(self) -> Self:
        """A copy in float64, with NaN for each number outside its domain, and in its derivatives.

        Each number is guarded alone, so that it stays unbatched while `vmap` maps another.
        """

        def guard(_: str, value: Real, declared: Declared) -> Real:
            value = checks.widened(value)
            return checks.nan_unless(_inside(value, declared), value)

        return self._mapped(guard)

    def _conditions(self) -> Iterator[Any]:
        """`_consistent`, of this tree and of those inside it."""
        yield self._consistent()
        for field in _fields(self):
            if _is_branch(value := getattr(self, field.name)):
                for tree in value if isinstance(value, tuple) else [value]:
                    yield from tree._conditions()

    def _consistent(self) -> Any:
        """Whether the numbers agree with each other."""
        return np.True_

    def _check_numbers(self) -> None:
        """For `__post_init__`: make the declared numbers float64, or raise `ValueError`."""
        for field in _fields(self):
            declared, value = field.metadata.get("declared"), self.__dict__[field.name]
            if declared is None or value is field.default is None:
                continue
            check = functools.partial(checks.number, unit=declared.unit, domain=declared.domain)
            if field.default_factory is dict:
                value = {key: check(f"{field.name}[{key!r}]", x) for key, x in value.items()}
            else:
                value = check(field.name, value)
            self.__dict__[field.name] = value
        checks.broadcastable({n: x for n, x, declared in self._entries() if not declared.profile})

    def _entries(self) -> Iterator[tuple[str, Real, Declared]]:
        found: list[tuple[str, Real, Declared]] = []
        self._mapped(lambda *entry: found.append(entry))
        return iter(found)

    def _mapped(
        self, change: Callable[[str, Any, Declared], Any], prefix: str = "", checked: bool = False
    ) -> Self:
        """A copy with `change`(name, number, declaration) for each number."""
        fields = {}
        for field in _fields(self):
            if _role(field) == "label":
                continue
            name, value = prefix + field.name, self.__dict__[field.name]
            declared = field.metadata.get("declared")
            if isinstance(value, Pytree):
                value = value._mapped(change, f"{name}.", checked)
            elif _is_branch(value):
                value = tuple(
                    x._mapped(change, f"{name}.{i}.", checked) for i, x in enumerate(value)
                )
            elif declared and isinstance(value, dict):
                value = {key: change(f"{name}.{key}", x, declared) for key, x in value.items()}
            elif declared and value is not None:
                value = change(name, value, declared)
            fields[field.name] = value
        return type(self)(**fields) if checked else unchecked(type(self), **fields)


def _inside(value: Real, declared: Declared) -> Any:
    inside = declared.domain.contains(value)
    return inside.all() if declared.profile else inside


def _fields(tree: Any) -> tuple[dataclasses.Field, ...]:
    return _fields_of(type(tree) if isinstance(tree, Pytree) else tree)


_fields_of: Callable[[Any], tuple[dataclasses.Field, ...]] = functools.cache(dataclasses.fields)


def _role(field: dataclasses.Field) -> str:
    return field.metadata.get("role", "leaf")


def _is_branch(value: object) -> bool:
    if type(value) is tuple:
        return bool(value) and isinstance(value[0], Pytree)
    return isinstance(value, Pytree)


def register(cls: type) -> None:
    """Make a dataclass a pytree.

    JAX rebuilds it without `__post_init__`, which `jax.tree_util.register_dataclass` would call:
    gradients and `in_axes` take the shape of the class, but are not valid input.
    """
    roles = [(f.name, _role(f)) for f in _fields(cls) if _role(f) != "label"]

    def flatten(tree: Any) -> tuple[list, tuple]:
        fields = tree.__dict__
        children: tuple[str, ...] = ()
        fixed: tuple[str, ...] = ()
        for name, role in roles:
            if role == "leaf" or (role == "branch" and _is_branch(fields[name])):
                children += (name,)
            else:
                fixed += (name,)
        structure = children, tuple([(name, fields[name]) for name in fixed])
        return [fields[name] for name in children], structure

    def flatten_with_keys(tree: Any) -> tuple[list, tuple]:
        children, structure = flatten(tree)
        keys = map(jax.tree_util.GetAttrKey, structure[0])
        return list(zip(keys, children, strict=True)), structure

    def unflatten(structure: tuple, children: Any) -> Any:
        names, fixed = structure
        return unchecked(cls, **dict(zip(names, children, strict=True)), **dict(fixed))

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


def unchecked(cls: type[Tree], **fields: Any) -> Tree:
    """An instance with exactly these fields, unconverted and unchecked."""
    tree = object.__new__(cls)
    tree.__dict__.update(fields)
    return tree
