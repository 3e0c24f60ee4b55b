"""Chains of programs, and their derivatives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose

from jaxsun.numerics import executables
from jaxsun.numerics.programs import Program
from jaxsun.numerics.stages import Stage, constant

X = np.array([0.5, 1.0, 2.0])


def first(x, power):
    return {"value": jnp.sin(x) ** power, "count": jnp.sum(x > 0.7)}


def second(given, scale):
    return jnp.sum(jnp.exp(scale * given["value"])) * given["count"].astype(float)


def chain(kind):
    one, two = kind(first, 1), kind(second)
    return lambda x, scale=0.3: two(one(x, 3), scale)


def plain(x, scale=0.3):
    return second(first(x, 3), scale)


def test_a_chain_traces_each_link_once_and_gives_numbers(monkeypatch):
    names, executable = [], executables.executable

    def noted(function, *rest):
        names.append(function.__name__)
        return executable(function, *rest)

    monkeypatch.setenv("JAXSUN_STORE", "off")
    monkeypatch.setattr(executables, "executable", noted)
    linked = chain(Program)
    for _ in range(2):
        assert_allclose(linked(X), plain(X))
    assert names == ["first", "second"]


@pytest.mark.parametrize(
    "way",
    [
        partial(jax.grad, argnums=(0, 1)),
        jax.jacfwd,
        jax.hessian,
        lambda f: jax.jit(jax.grad(f)),
        lambda f: lambda x, scale: jax.vmap(jax.grad(f), (0, None))(x[:, None], scale),
    ],
    ids=["grad", "jacfwd", "hessian", "jit", "vmap"],
)
def test_the_derivatives_of_stages_are_those_of_their_functions(way):
    found, expected = (jax.tree.leaves(way(f)(X, 0.3)) for f in (chain(Stage), plain))
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-12)


def test_a_constant_needs_no_derivative_of_the_next_program():
    program = Program(jnp.cos)
    program(X)
    slope = jax.grad(lambda x: jnp.sum(x * program(constant(x))))
    assert "jit(cos)" not in compiled_by(lambda: slope(X))
    assert_allclose(slope(X), np.cos(X))
    assert_allclose(jax.jit(slope)(X), np.cos(X))
