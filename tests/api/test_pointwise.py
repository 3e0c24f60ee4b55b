"""`pointwise` under every transformation, on a kernel whose derivatives JAX can take by itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core import checks
from jaxsun.models.calls import pointwise
from jaxsun.numerics import programs

STAR = js.sun()


def formula(mass, sigma0, time=1.0, age=STAR.age):
    return mass**3 * jnp.sin(1e40 * sigma0) * time * jnp.log(age)


@pointwise(time=("yr", checks.POSITIVE))
def toy(dm, star, time):
    value = formula(dm.mass, dm.sigma0, time, star.age)
    return value, value * np.arange(3.0), value > 0


def through(mass, sigma0, time=1.0, age=None):
    star = STAR if age is None else STAR.replace(age=age)
    return toy(js.DarkMatter(mass, sigma0), star, time)[0]


@pytest.mark.parametrize(
    ("masses", "sigmas"), [((37,), (37,)), ((19, 1), (1, 4101)), ((5,), (3, 1, 1)), ((0,), ())]
)
def test_blocks_leave_every_point_in_its_place(masses, sigmas):
    rng = np.random.default_rng(0)
    mass, sigma0 = rng.uniform(1, 2, masses), rng.uniform(1e-40, 6e-40, sigmas)
    value, profile, flag = map(np.asarray, toy(js.DarkMatter(mass, sigma0), STAR, 1.0))
    expected = mass**3 * np.sin(1e40 * sigma0) * np.log(STAR.age)
    assert_allclose(value, expected, rtol=1e-9, strict=True)
    assert_allclose(profile, expected[..., None] * np.arange(3.0), rtol=1e-9, strict=True)
    np.testing.assert_array_equal(flag, expected > 0)


MASSES, SIGMAS, AGES = np.linspace(1, 2, 21), np.array([1e-40, 2e-40]), np.array([1e9, 2e9])


def _summed(f):
    return lambda mass: jax.lax.map(lambda sigma0: f(mass, sigma0), SIGMAS).sum()


TRANSFORMS = {
    "nested vmap": lambda f: jax.vmap(jax.vmap(f, (None, 0)), (0, None))(MASSES, SIGMAS),
    "vmap of jit": lambda f: jax.vmap(jax.jit(f), (0, None, 0))(MASSES, 1e-40, MASSES),
    "vmap of stars": lambda f: jax.vmap(f, (None, 0, None, 0))(2.0, SIGMAS, 1.0, AGES),
    "vmap of grad": lambda f: jax.vmap(jax.grad(f, (0, 1)), (0, None))(MASSES, 1e-40),
    "grad of vmap": lambda f: jax.grad(lambda m: jax.vmap(f, (0, None))(m, 1e-40).sum())(MASSES),
    "plane": lambda f: jax.grad(lambda *x: f(*x).sum(), (0, 1))(MASSES[:, None], SIGMAS[None]),
    "star": lambda f: jax.grad(lambda *x: f(*x).sum(), (0, 2, 3))(MASSES, 1e-40, 2.0, 1e9),
    "hessian": lambda f: jax.hessian(f, (0, 1, 3))(2.0, 1e-40, 1.0, 1e9),
    "twice in reverse": lambda f: jax.grad(jax.grad(jax.jit(f)))(2.0, 1e-40),
    "twice through a loop": lambda f: jax.grad(jax.grad(_summed(f)))(2.0),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_transformations_agree_with_those_of_the_formula(name):
    found, expected = (jax.tree.leaves(TRANSFORMS[name](f)) for f in (through, formula))
    for x, y in zip(found, expected, strict=True):
        assert_allclose(x, y, rtol=1e-10, strict=True)


def test_the_slopes_of_a_profile_and_a_flag():
    dm, step = js.DarkMatter(MASSES, 1e-40), js.DarkMatter(MASSES, 1e-40)
    (value, profile, _), (slope, slopes, flag) = jax.jvp(lambda x: toy(x, STAR, 1.0), [dm], [step])
    assert_allclose(slope, value * (3 + 1 / np.tan(1.0)))
    assert_allclose(slopes, profile * (3 + 1 / np.tan(1.0)))
    assert flag.dtype == jax.dtypes.float0


def test_a_map_or_a_gradient_is_compiled_once():
    for name in ("nested vmap", "vmap of grad", "plane"):
        TRANSFORMS[name](through)
        assert compiled_by(lambda name=name: TRANSFORMS[name](through)) == []


def test_options_that_xla_does_not_know_are_left_out(monkeypatch):
    monkeypatch.setattr(programs, "_CPU_OPTIONS", {"xla_cpu_no_such_option": True})
    monkeypatch.setattr(programs, "options", programs.options.__wrapped__)
    assert programs.Program(lambda x: 2 * x)(3.0) == 6


@pytest.mark.parametrize("way", ["arrays", "vmap", "gradient"])
def test_100_000_unrelated_points_take_little_memory(way):
    def depletion(mass, sigma0):
        return js.rates(js.DarkMatter(mass, sigma0, "const", "SD")).depletion

    function = {
        "arrays": depletion,
        "vmap": jax.vmap(depletion),
        "gradient": jax.grad(lambda *x: jax.vmap(depletion)(*x).sum(), 1),
    }[way]
    points = jax.ShapeDtypeStruct((100_000,), float)
    options = programs.options() | {"xla_backend_optimization_level": 0}
    compiled = jax.jit(function).lower(points, points).compile(options)
    assert compiled.memory_analysis().temp_size_in_bytes < 2e8
