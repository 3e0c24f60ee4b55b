"""jit, vmap, grad, jacfwd and hessian."""

import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose
from support import plane

import jaxsun as js

DM = js.DarkMatter(3.0, 1e-37, "const", "SD")


def along(function, tree, direction, step=1e-6):
    """A central difference of `function` along a tangent."""

    def at(t):
        return function(jax.tree.map(lambda x, dx: x + t * dx, tree, direction))

    return (at(step) - at(-step)) / (2 * step)


def only(tree, index, tangent):
    """A tangent that is zero but for one leaf."""
    leaves, structure = jax.tree.flatten(jax.tree.map(np.zeros_like, tree))
    leaves[index] = tangent
    return jax.tree.unflatten(structure, leaves)


def logs(model):
    out = js.rates(*model, model="paper")
    return jnp.log(out.capture) + 0.3 * jnp.log(out.evaporation) + jnp.log(out.temperature)


@pytest.mark.parametrize(("interaction", "coupling"), [("v-2", "SD"), ("q2", "SI")])
def test_gradient_in_every_leaf_against_finite_differences(interaction, coupling):
    value_and_grad = jax.jit(jax.value_and_grad(logs))
    for sigma0 in (1e-41, 1e-33):
        dm = js.DarkMatter(2.5, sigma0, interaction, coupling)
        model = dm, js.sun(), js.Halo(v_escape=544.0)
        gradient = jax.tree.leaves(value_and_grad(model)[1])
        for i, leaf in enumerate(jax.tree.leaves(model)):
            # Profiles change by a smooth, uneven factor.
            shape = np.cos(3 * js.sun().fractional_radius) if np.ndim(leaf) else 1.0
            tangent = (leaf.T * shape).T
            expected = along(lambda m: value_and_grad(m)[0], model, only(model, i, tangent))
            assert_allclose(np.sum(gradient[i] * tangent), expected, rtol=1e-5, atol=1e-7)


def test_grad_jacfwd_and_hessian_in_the_particle():
    def depletion(x):
        return js.depletion(DM.replace(mass=3 * x[0], sigma0=1e-39 * x[1]), model="paper")

    x, gradient = np.ones(2), jax.jit(jax.grad(depletion))
    assert_allclose(gradient(x), [along(depletion, x, e) for e in np.eye(2)], rtol=1e-5)
    assert_allclose(jax.jacfwd(depletion)(x), gradient(x), rtol=1e-10)
    expected = [along(gradient, x, e) for e in np.eye(2)]
    assert_allclose(jax.jit(jax.hessian(depletion))(x), expected, rtol=1e-5)


def test_gradient_in_the_annihilation_cross_section():
    dm = DM.replace(mass=10.0, annihilation=3e-26)
    value, gradient = jax.value_and_grad(js.population)(dm, model="paper")
    # In equilibrium, N = √(C/A).
    assert_allclose(gradient.annihilation * dm.annihilation / value, -0.5, rtol=1e-6)


def test_evaporation_mass_is_differentiated_implicitly():
    def mass(x):
        return js.evaporation_mass(1e-38 * x, coupling="SD", model="paper")

    assert_allclose(jax.grad(mass)(1.0), along(mass, 1.0, 1.0, 1e-4), rtol=1e-5)


SMALL = {
    "temperature": js.dark_matter_temperature,
    "scale_radius": js.scale_radius,
    "lte_density": lambda dm: js.lte_density(dm, 0.1),
    "extinction": lambda dm: js.extinction(dm, 0.7),
    "omega_minus": lambda dm: js.omega_minus(dm, 1000.0, "H1", 950.0),
    "omega_plus": lambda dm: js.omega_plus(dm, 900.0, "H1", 950.0, 1e7),
    "thermal_rate": lambda dm: js.thermal_rate(dm, "H1", 1e7, 1.2e7),
}


@pytest.mark.parametrize("name", SMALL)
def test_second_derivatives_of_the_parts(name):
    def function(mass):
        return jnp.log(SMALL[name](js.DarkMatter(mass, 1e-36, "q2", "SD")))

    step = 1e-3
    values = jax.jit(jax.vmap(function))(2.0 + step * np.array([-1, 0, 1]))
    expected = np.array([1.0, -2.0, 1.0]) @ values / step**2
    assert_allclose(jax.jit(jax.hessian(function))(2.0), expected, rtol=1e-4)


def test_nested_vmap_agrees_with_broadcasting_and_compiles_once():
    @jax.jit
    @chex.assert_max_traces(1)
    def nested(masses, sigmas, star, halo):
        def one(mass, sigma0):
            return js.rates(DM.replace(mass=mass, sigma0=sigma0), star, halo, model="paper")

        return jax.vmap(jax.vmap(one, (None, 0)), (0, None))(masses, sigmas)

    sigmas = np.array([1e-42, 1e-36, 1e-30])
    for mass, star, halo in [(2.0, js.sun(), js.Halo()), (3.0, js.sun("GS98"), js.Halo(0.3))]:
        masses = np.array([1.0, mass])
        with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
            out = nested(masses, sigmas, star, halo)
        chex.assert_shape(list(out), (2, 3))
        chex.assert_type(list(out), jnp.float64)
        chex.assert_trees_all_close(
            out, plane(masses, sigmas, "const", "SD", star, halo), rtol=1e-9
        )


def test_new_numbers_and_stars_cause_no_compilation():
    js.rates(DM, model="paper")
    other = DM.replace(mass=4, sigma0=np.float64(1e-40)), js.sun("GS98"), js.Halo(0.3)
    assert compiled_by(lambda: js.rates(*other, model="paper")) == []
    assert len(compiled_by(lambda: js.scale_radius(DM.replace(mass=np.ones((5, 1, 3)))))) == 1


def test_a_star_changed_in_place_is_not_served_from_a_cache():
    star = jax.tree.map(np.array, js.sun())
    before = js.rates(DM, star, model="paper").temperature
    star.temperature[:] *= 1.1
    assert js.rates(DM, star, model="paper").temperature > 1.05 * before


def test_a_star_first_met_inside_jit_leaks_no_tracer():
    star = js.sun().replace(age=1e9)
    with jax.checking_leaks():
        inside = jax.jit(lambda: js.rates(DM, star, model="paper").depletion)()
    assert_allclose(js.rates(DM, star, model="paper").depletion, inside, rtol=1e-10)


def test_memory_of_a_large_plane_and_its_gradient():
    def total(masses, sigmas):
        return js.depletion(
            js.DarkMatter(masses[:, None], sigmas[None], "const", "SD"), model="paper"
        ).sum()

    axes = np.linspace(1, 5, 256), np.geomspace(1e-44, 1e-30, 256)
    compiled = jax.jit(jax.grad(total, (0, 1))).lower(*axes).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 1.5e9


@pytest.mark.parametrize(("interaction", "coupling"), [("const", "SD"), ("v-2", "SI")])
def test_rates_and_their_gradient_lower_for_cuda(interaction, coupling):
    model = js.DarkMatter(3.0, 1e-37, interaction, coupling), js.sun(), js.Halo()
    leaves, structure = jax.tree.flatten(model)

    def flat(leaves):
        model = jax.tree.unflatten(structure, leaves)
        return tuple(js.rates(*model, model="paper")), jax.tree.leaves(jax.grad(logs)(model))

    exported = jax.export.export(jax.jit(flat), platforms=["cuda"])(leaves)
    # No library or host routine is called, so the same program runs on any device.
    module = exported.mlir_module()
    assert "custom_call" not in module
    assert "xf64>" in module and "xf32>" not in module


def kinetic(mass):
    return jnp.log(js.population(DM.replace(mass=mass), model="kinetic"))


@pytest.mark.slow
def test_a_gpu_gets_the_kinetic_solves_of_a_vmap_together():
    traced = jax.jit(jax.vmap(kinetic)).trace(np.linspace(2, 4, 7))
    cpu, cuda = (traced.lower(lowering_platforms=(x,)).as_text() for x in ("cpu", "cuda"))
    batched = r"getrf.*\(tensor<7x\d+x\d+\S*f64>\) ->"
    assert re.search(batched, cuda) and not re.search(batched, cpu)
    assert "lapack" not in cuda and "xla_cpu" not in cuda


@pytest.mark.slow
@pytest.mark.optimised
def test_a_vmap_of_the_kinetic_model_takes_the_memory_and_gives_the_numbers_of_single_points():
    masses = np.linspace(2, 4, 100)
    compiled = jax.jit(jax.vmap(kinetic)).lower(masses).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 3e8
    assert_allclose(np.asarray(compiled(masses))[::50], kinetic(masses[::50]), rtol=0, atol=1e-9)
