"""`pointwise` under every transformation, on a kernel whose derivatives JAX can take by itself."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core import checks
from jaxsun.models.calls import pointwise
from jaxsun.numerics import footprint, programs, steps

STAR = js.sun()


def formula(mass, sigma0, time=1.0, age=STAR.age):
    return mass**3 * jnp.sin(1e40 * sigma0) * time * jnp.log(age)


def kernel(dm, star, time):
    value = formula(dm.mass, dm.sigma0, time, star.age)
    return value, value * np.arange(3.0), value > 0


toy = pointwise(time=("yr", checks.POSITIVE))(kernel)
one_by_one = pointwise(sequential=True, time=("yr", checks.POSITIVE))(kernel)
BOTH = pytest.mark.parametrize("toy", [toy, one_by_one], ids=["together", "sequential"])


def through(mass, sigma0, time=1.0, age=None, toy=toy):
    star = STAR if age is None else STAR.replace(age=age)
    return toy(js.DarkMatter(mass, sigma0), star, time)[0]


@pytest.mark.parametrize(
    ("masses", "sigmas"), [((37,), (37,)), ((19, 1), (1, 4101)), ((5,), (3, 1, 1)), ((0,), ())]
)
@BOTH
def test_blocks_leave_every_point_in_its_place(masses, sigmas, toy):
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
    "vmap of jit of grad": lambda f: jax.vmap(jax.jit(jax.grad(f)), (0, None))(MASSES, 1e-40),
    "vmap of grad in the star": lambda f: jax.vmap(
        lambda m: jax.grad(f, (0, 3))(m, 1e-40, 1.0, 1e9)
    )(MASSES),
    "grad in the star of vmap": lambda f: jax.grad(
        lambda age: jax.vmap(lambda m: f(m, 1e-40, 1.0, age))(MASSES).sum()
    )(1e9),
    "vmap of a plane": lambda f: jax.vmap(lambda m: f(m, SIGMAS))(MASSES),
    "jacobians": lambda f: [
        j(f, (0, 3))(MASSES, 1e-40, 1.0, 1e9) for j in (jax.jacfwd, jax.jacrev)
    ],
    "twice in the star": lambda f: jax.grad(jax.grad(f, 3), 3)(2.0, 1e-40, 1.0, 1e9),
    "checkpoint": lambda f: jax.grad(jax.checkpoint(f), (0, 3))(2.0, 1e-40, 1.0, 1e9),
    "hessian": lambda f: jax.hessian(f, (0, 1, 3))(2.0, 1e-40, 1.0, 1e9),
    "twice in reverse": lambda f: jax.grad(jax.grad(jax.jit(f)))(2.0, 1e-40),
    "twice through a loop": lambda f: jax.grad(jax.grad(_summed(f)))(2.0),
}


@pytest.mark.parametrize("name", TRANSFORMS)
@BOTH
def test_transformations_agree_with_those_of_the_formula(name, toy):
    functions = partial(through, toy=toy), formula
    found, expected = (jax.tree.leaves(TRANSFORMS[name](f)) for f in functions)
    for x, y in zip(found, expected, strict=True):
        assert_allclose(x, y, rtol=1e-10, strict=True)


def test_the_slopes_of_a_profile_and_a_flag():
    dm, step = js.DarkMatter(MASSES, 1e-40), js.DarkMatter(MASSES, 1e-40)
    (value, profile, _), (slope, slopes, flag) = jax.jvp(lambda x: toy(x, STAR, 1.0), [dm], [step])
    assert_allclose(slope, value * (3 + 1 / np.tan(1.0)))
    assert_allclose(slopes, profile * (3 + 1 / np.tan(1.0)))
    assert flag.dtype == jax.dtypes.float0


@BOTH
def test_a_map_or_a_gradient_is_compiled_once(toy):
    for name in ("nested vmap", "vmap of grad", "plane", "star", "vmap of grad in the star"):
        call = partial(TRANSFORMS[name], partial(through, toy=toy))
        call()
        assert compiled_by(call) == []


SIDE = 300
MATRIX = 8 * SIDE**2  # [bytes]


@pointwise(sequential=True)
def solve(dm, star):
    matrix = jnp.eye(SIDE) + jnp.sin(dm.mass * np.arange(SIDE**2.0)).reshape(SIDE, SIDE) / 1e3
    return jnp.linalg.inv(matrix * jnp.log(star.age)).sum()


def solved(mass, age):
    return solve(js.DarkMatter(mass, 1e-40), STAR.replace(age=age))


MAPS = {
    "arrays": solved,
    "vmap": jax.vmap(solved, (0, None)),
    "vmap of grad": jax.vmap(jax.grad(solved), (0, None)),
    "vmap of jit of grad": jax.vmap(jax.jit(jax.grad(solved)), (0, None)),
    "vmap of grad in the star": jax.vmap(jax.grad(solved, (0, 1)), (0, None)),
    "grad of vmap": jax.grad(lambda *x: jax.vmap(solved, (0, None))(*x).sum(), (0, 1)),
    "grad of arrays": jax.grad(lambda *x: solved(*x).sum(), (0, 1)),
}
HUNDRED = np.linspace(1, 2, 100), 1e9


@pytest.mark.parametrize("name", MAPS)
def test_a_cpu_takes_one_point_at_a_time(name):
    compiled = jax.jit(MAPS[name]).lower(*HUNDRED).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 15 * MATRIX


@pytest.mark.parametrize("name", MAPS)
def test_a_gpu_takes_blocks_that_fit(name, monkeypatch):
    def blocks(platform, memory):
        monkeypatch.setattr(footprint, "device_memory", lambda: memory)
        lowered = (
            jax.jit(lambda *x: MAPS[name](*x)).trace(*HUNDRED).lower(lowering_platforms=(platform,))
        )
        found = re.findall(rf"getrf.*\(tensor<(\d*)x?{SIDE}x{SIDE}xf64>\) ->", lowered.as_text())
        return max(int(size or 1) for size in found)

    assert blocks("cpu", 1e12) == 1
    assert 1 < blocks("cuda", 300 * MATRIX) < 50
    assert blocks("cuda", 1e12) == 100


def test_blocks_give_the_numbers_of_single_points():
    def function(arrays, room):
        return [jnp.sin(arrays[0] * arrays[1]), arrays[0] > 1.5]

    loop, arrays = steps.Mapped(function, (0,)), [jnp.asarray(MASSES), jnp.arange(1000.0)]
    room = 4 * footprint.peak(function, [1.0, arrays[1]], 0)
    assert "f64[4,1000]" in str(jax.make_jaxpr(lambda: loop(arrays, room))())
    for found, expected in zip(loop(arrays, room), loop(arrays, 0), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("sequential", [False, True])
def test_a_result_that_is_not_used_cannot_spoil_a_gradient(sequential):
    both = pointwise(sequential=sequential)(
        lambda dm, star: (dm.mass * star.age, jnp.sqrt(star.age - 1e9))
    )

    def first(age, mass):
        return both(js.DarkMatter(mass, 1e-40), STAR.replace(age=age))[0].sum()

    assert_allclose(jax.grad(first)(1e9, 2.0), 2.0)
    assert_allclose(jax.grad(first)(1e9, MASSES), MASSES.sum())
    assert_allclose(jax.vmap(jax.grad(first), (None, 0))(1e9, MASSES), MASSES)


def test_a_users_function_may_hold_a_tracer():
    applied = pointwise(sequential=True)(lambda dm, function: function(dm.mass))

    @jax.jit
    def scaled(mass, factor):
        return applied(js.DarkMatter(mass, 1e-40), lambda x: factor * x)

    for mass in (2.0, MASSES):
        assert_allclose(scaled(mass, 3.0), 3 * mass)


def test_options_that_xla_does_not_know_are_left_out(monkeypatch):
    known = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(programs, "_CPU_OPTIONS", {"xla_cpu_no_such_option": True} | known)
    monkeypatch.setattr(programs, "options", programs.options.__wrapped__)
    assert programs.Program(lambda x: 2 * x)(3.0) == 6
    assert programs.options() == known


@pytest.mark.parametrize("way", ["arrays", "vmap", "gradient"])
def test_100_000_unrelated_points_take_little_memory(way):
    def depletion(mass, sigma0):
        return js.rates(js.DarkMatter(mass, sigma0, "const", "SD"), model="paper").depletion

    function = {
        "arrays": depletion,
        "vmap": jax.vmap(depletion),
        "gradient": jax.grad(lambda *x: jax.vmap(depletion)(*x).sum(), 1),
    }[way]
    points = jax.ShapeDtypeStruct((100_000,), float)
    options = programs.options() | {"xla_backend_optimization_level": 0}
    compiled = jax.jit(function).lower(points, points).compile(options)
    assert compiled.memory_analysis().temp_size_in_bytes < 2e8


def test_only_a_cpu_gets_a_loop_as_one_kernel():
    traced = jax.jit(programs.one_kernel(lambda x: jnp.sin(x) + 1)).trace(MASSES)
    for platform in ("cpu", "cuda"):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        assert ("xla_cpu_small_call" in text) == (platform == "cpu")
