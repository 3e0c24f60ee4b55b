"""The base of the immutable pytrees that users describe things with."""

import dataclasses
from typing import Any, Self

import jax


def static(**options: Any) -> Any:
    """A dataclass field that is part of the tree's structure, not a leaf."""
    return dataclasses.field(metadata={"role": "static"}, **options)


def label(default: str) -> Any:
    """A dataclass field outside the tree: it causes no recompilation, and JAX resets it."""
    return dataclasses.field(metadata={"role": "label"}, default=default)


class Pytree:
    """Base of the frozen dataclasses that `register` makes pytrees."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new one, and without its label."""
        this: Any = self
        labels = {f.name: f.default for f in dataclasses.fields(this) if _role(f) == "label"}
        return dataclasses.replace(this, **(labels | changes))


def _role(field: dataclasses.Field) -> str:
    return field.metadata.get("role", "leaf")


def register(cls: Any) -> None:
    """Make a dataclass a pytree.

    JAX rebuilds it without `__post_init__`, which `jax.tree_util.register_dataclass` would call:
    gradients and `in_axes` take the shape of the class, but are not valid input.
    """
    leaves = tuple(f.name for f in dataclasses.fields(cls) if _role(f) == "leaf")
    statics = tuple(f.name for f in dataclasses.fields(cls) if _role(f) == "static")
    keys = tuple(jax.tree_util.GetAttrKey(name) for name in leaves)

    def flatten(tree: Any) -> tuple[list, tuple]:
        fields = tree.__dict__
        return [fields[name] for name in leaves], tuple([fields[name] for name in statics])

    def flatten_with_keys(tree: Any) -> tuple[list, tuple]:
        children, structure = flatten(tree)
        return list(zip(keys, children, strict=True)), structure

    def unflatten(structure: tuple, children: Any) -> Any:
        return unchecked(cls, **dict(zip(leaves + statics, (*children, *structure), strict=True)))

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


def unchecked(cls: Any, **fields: Any) -> Any:
    """An instance with exactly these fields, unconverted and unchecked."""
    tree = object.__new__(cls)
    tree.__dict__.update(fields)
    return tree
