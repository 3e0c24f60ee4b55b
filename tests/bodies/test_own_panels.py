"""Bodies with their own radial panels: their profiles, their checks and their derivatives."""

import pickle

import chex
import jax
import jax.numpy as jnp
import numpy as np
import other_bodies
import pytest
import synthetic
from numpy.testing import assert_allclose
from other_bodies import built, giant, planet

import jaxsun as js
from jaxsun.io.provenance import fingerprint


def changed(rows, name, where, factor):
    values = rows[name].copy()
    values[where] *= factor
    return rows | {name: values}


@pytest.mark.parametrize("make", [giant, planet])
def test_the_star_has_the_profiles_of_its_rows(make):
    rows, x = make(), make()["fractional_radius"]
    single = np.pad(np.diff(x) > 0, (1, 0)) & np.pad(np.diff(x) > 0, (0, 1))
    layer = built(make).at(x[single])
    assert_allclose(layer.temperature, rows["temperature"][single], rtol=1e-3)
    assert_allclose(layer.density, rows["density"][single], rtol=2e-3)
    assert_allclose(layer.mass_fractions[:, 0], rows["mass_fractions"]["H1"][single], atol=5e-3)


def test_a_jump_stays_sharp():
    layer = built(planet).at(0.55 + np.array([-1e-9, 1e-9]))
    assert_allclose(layer.density, [13 - 10 * 0.55**2, 8 - 4.5 * 0.55], rtol=1e-4)
    assert_allclose(layer.mass_fractions[:, js.SPECIES.index("Fe")], [0.9, 0.06])
    assert np.isclose(built(planet).panel_radii, 0.55, rtol=1e-12).any()


def test_a_jump_between_two_rows_needs_no_repeated_radius():
    assert_allclose(built(planet, False).at([0.549, 0.556]).density, [9.986, 5.498], rtol=2e-3)


def test_the_slopes_of_the_profiles():
    x = np.array([0.3, 0.8, 0.98, 1.0])
    slopes, star = jax.vmap(jax.jacfwd(built(planet).at))(x), built(planet)
    assert_allclose(slopes.temperature, [-3000, -5000, -5000, 0], rtol=0.02, atol=1.0)
    mean = star.mass * 1.98841e33 / (4 * np.pi / 3 * star.radius**3)
    assert_allclose(slopes.enclosed_mass, 3 * x**2 * star.at(x).density / mean, rtol=1e-3)


def test_stars_that_the_suns_panels_resolve_keep_them():
    assert js.sun().edges is synthetic.two_solar_masses().star().edges is None
    assert len(jax.tree.leaves(js.sun())) == 7
    state = {k: v for k, v in js.sun().__getstate__().items() if k != "edges"}
    older = object.__new__(js.Star)
    older.__setstate__(state)
    assert fingerprint(older) == fingerprint(pickle.loads(pickle.dumps(js.sun())))


def test_bodies_share_a_compilation():
    @jax.jit
    @chex.assert_max_traces(n=1)
    def total(star):
        return star.radial_weights.sum()

    stars = built(giant), built(giant, 1e-3), built(planet)
    assert_allclose([total(star) for star in stars], 1.0, rtol=1e-6)


def test_elements_beyond_the_suns():
    star = js.Star.from_arrays(**planet() | {"mass_fractions": {"U": 0.5, "Ba": 0.5}})
    assert star.species == (*js.SPECIES, "Ba", "U")
    lead, iron = (other_bodies.uniform_sphere(x, 5.5, 6e8, 3.0) for x in ("Pb", "Fe"))
    assert fingerprint(lead) != fingerprint(iron)


@pytest.mark.parametrize("make, row", [(giant, 700), (planet, 160)])
@pytest.mark.parametrize(
    "name, count, factor, cause",
    [
        ("temperature", 1, 1.04, "a damaged row"),
        ("temperature", 3, 0.96, "a damaged row"),
        ("temperature", 30, 1.1, "nothing else does"),
        ("density", 1, 1.2, "a damaged row"),
        ("density", 2, 0.8, "a damaged row"),
    ],
)
def test_damage_is_no_jump(make, row, name, count, factor, cause):
    with pytest.raises(ValueError, match=f"index {row}: the {name} .*{cause}"):
        js.Star.from_arrays(**changed(make(), name, slice(row, row + count), factor))


def test_a_damaged_centre():
    with pytest.raises(ValueError, match=r"index 0: the density .*a damaged row"):
        js.Star.from_arrays(**changed(giant(), "density", 0, 1.3))


def test_a_temperature_with_three_digits():
    rows = synthetic.sun_at(np.linspace(0.001, 1, 1000))
    with pytest.raises(ValueError, match="fewer than four digits"):
        rows._replace(temperature=np.array([float(f"{x:.2e}") for x in rows.temperature])).star()


def test_lent_panels_must_resolve_the_rows():
    with pytest.raises(ValueError, match="leave out `panels`"):
        js.Star.from_arrays(**giant(), panels=js.sun())
    with pytest.raises(ValueError, match="rises from 0"):
        built(planet).replace(edges=built(planet).edges[::-1])


def test_derivatives_in_the_rows():
    """The panels come from the rows that JAX does not hide, or from another star."""
    rows = planet()

    def escape(bend, **options):
        density = rows["density"] * (1 + bend * (rows["fractional_radius"] - 0.7))
        return js.escape_speed(0.0, js.Star.from_arrays(**rows | {"density": density}, **options))

    difference = (escape(1e-4, panels=built(planet)) - escape(-1e-4, panels=built(planet))) / 2e-4
    assert_allclose(jax.jit(jax.grad(escape))(0.0), difference, rtol=1e-3)
    with pytest.raises(ValueError, match="give it as `panels`"):
        jax.jit(lambda x: js.Star.from_arrays(**rows | {"fractional_radius": x}, panels="own"))(
            jnp.asarray(rows["fractional_radius"])
        )
