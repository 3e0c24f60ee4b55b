"""Derivatives at the ends of each function's range, and no compilation for new numbers."""

import inspect
from functools import partial

import jax
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose

import jaxsun as js

DM = js.DarkMatter(2.0, 1e-36, "const", "SD")
LIGHT = DM.replace(mass=0.1)
FEW = js.literal.Orders(radius=2, initial_speed=4, final_speed=4, collision=4, azimuth=2)
HOT = 900.0, 1e7  # v_esc and T

# name: (a function of x, and its ends as (x, a step into the range, the scale of x))
CENTRE, SURFACE = (0.0, 1e-6, 1.0), (1.0, -2e-7, 1.0)
COSINES = [(1.0, -1e-6, 1.0), (-1.0, 1e-7, 1.0)]
AT_REST, ESCAPING = (0.0, 0.5, 100.0), (900.0, -1e-3, 100.0)
ENDS = {
    "escape_speed": (js.escape_speed, [CENTRE, SURFACE]),
    "isothermal_density": (lambda r: js.isothermal_density(DM, r), [CENTRE, SURFACE]),
    "lte_density": (lambda r: js.lte_density(LIGHT, r), [CENTRE, SURFACE]),
    "extinction": (lambda r: js.extinction(DM, r), [CENTRE]),
    "optical_depth, out": (lambda r: js.optical_depth(DM, r, 1.0), [CENTRE, (1.0, -5e-8, 1.0)]),
    "optical_depth, in": (lambda r: js.optical_depth(DM, r, -1.0), [CENTRE, SURFACE]),
    "optical_depth, z": (lambda z: js.optical_depth(DM, 0.3, z), COSINES),
    "optical_depth, z at R": (lambda z: js.optical_depth(DM, 1.0, z), COSINES),
    "omega_minus": (lambda w: js.omega_minus(DM, w, "H1", 900.0), [(900.0, 1e-3, 100.0)]),
    "omega_plus": (lambda w: js.omega_plus(LIGHT, w, "H1", *HOT), [AT_REST, ESCAPING]),
    "literal.omega_plus": (lambda w: js.literal.omega_plus(DM, w, "H1", *HOT), [ESCAPING]),
    "literal.omega_minus": (
        lambda w: js.literal.omega_minus(DM, w, "H1", *HOT),
        [(900.0, 1e-3, 100.0)],
    ),
    "time": (
        lambda t: js.population(DM.replace(annihilation=3e-26), model="paper", time=t),
        [(0.0, 1e-9, 1.0)],
    ),
    "annihilation": (
        lambda x: js.population(DM.replace(mass=10.0, annihilation=1e-38 * x), model="paper"),
        [(0.0, 1e-4, 1.0)],
    ),
    "v_star": (lambda v: js.capture_rate(DM, halo=js.Halo(v_star=v), model="paper"), [AT_REST]),
    "v_star, geometric": (
        lambda v: js.geometric_capture_rate(DM, halo=js.Halo(v_star=v, v_escape=544.0)),
        [AT_REST],
    ),
    "momentum": (
        lambda q: js.nuclear_cross_section(DM.replace(coupling="SI"), "Fe", q),
        [(0.0, 1e-5, 0.1)],
    ),
    "thermal_speed_distribution": (
        lambda v: 1 + js.thermal_speed_distribution(DM, v, "H1", 1e7, 1e7),
        [AT_REST],
    ),
    "evaporation_speed_distribution": (
        lambda v: 1 + js.evaporation_speed_distribution(v, "H1", *HOT),
        [AT_REST],
    ),
    "capture_speed_distribution": (
        lambda v: js.capture_speed_distribution(1e3, "H1", *HOT, js.Halo(v_star=v)),
        [AT_REST],
    ),
}


@pytest.mark.parametrize("name", ENDS)
def test_slopes_at_the_ends_against_one_sided_differences(name):
    function, ends = ENDS[name]
    both = jax.jit(jax.value_and_grad(function))
    for x, step, scale in ends:
        value, slope = both(x)
        near, far = (both(x + k * step)[0] for k in (1, 2))
        expected = (4 * near - far - 3 * value) / (2 * step)
        assert np.isfinite(expected)
        assert_allclose(slope, expected, rtol=2e-3, atol=1e-6 * value / scale, err_msg=f"at {x}")


def test_the_potential_at_the_surface_is_keplers():
    radii = 1 - np.array([0, 1e-7, 3e-7, 1e-5, 4e-5])
    speeds, slopes = jax.vmap(jax.value_and_grad(js.escape_speed))(radii)
    assert_allclose(slopes[0], -308.8, atol=0.05)
    assert_allclose(slopes, -speeds / 2 / radii, rtol=1e-4)


def star(x):
    return js.sun("GS98" if x > 1 else "AGSS09ph").replace(age=x * 1e9)


def halo(x):
    return js.Halo(0.4 * x, 220 * x**4, 270 / x**4)


def table(x):
    u = np.linspace(0, 1000 * x, 101)
    return js.TabulatedHalo(u, u**2 * np.exp(-((u / 300) ** 2)))


def particle(x):
    return DM.replace(mass=2 * x, sigma0=1e-36 * x)


WITH_HALO = "rates capture_rate thin_capture_rate capture_by_species geometric_capture_rate"
WITH_HALO += " saturation_capture_rate population"
WITH_STAR = "evaporation_rate depletion annihilation_coefficient dark_matter_temperature"
WITH_STAR += " scale_radius knudsen_number lte_fraction knudsen_transition"
ARGUMENTS = {
    WITH_HALO: lambda x: (particle(x), star(x), halo(x)),
    WITH_STAR: lambda x: (particle(x), star(x)),
    "thin_capture_rate": lambda x: (particle(x), star(x), table(x)),
    "evaporation_mass": lambda x: (1e-40 * x, "const", "SD", star(x)),
    "escape_speed": lambda x: (x / 2, star(x)),
    "isothermal_density lte_density extinction": lambda x: (particle(x), x / 2, star(x)),
    "optical_depth": lambda x: (particle(x), x / 2, x / 3, star(x), halo(x)),
    "nuclear_cross_section": lambda x: (particle(x), "H1", x),
    "thermal_cross_section thermal_rate": lambda x: (particle(x), "H1", 1e7 * x, 1e7 / x),
    "omega_minus": lambda x: (particle(x), 900 * x, "H1", 800 * x),
    "omega_plus": lambda x: (particle(x), 800 * x, "H1", 900 * x, 1e7 * x),
    "local_evaporation_rate": lambda x: (particle(x), "H1", 900 * x, 1e7 * x, 1e7 / x),
    "thermal_speed_distribution": lambda x: (particle(x), 300 * x, "H1", 1e7 * x, 1e7 / x),
    "thermal_speed_moment": lambda x: (particle(x), 2, "H1", 1e7 * x, 1e7 / x),
    "capture_speed_distribution": lambda x: (900 * x, "H1", 800 * x, 1e7 * x, halo(x)),
    "capture_speed_moment": lambda x: (-2, "H1", 800 * x, 1e7 * x, halo(x)),
    "evaporation_speed_distribution": lambda x: (900 * x, "H1", 800 * x, 1e7 * x),
    "evaporation_speed_moment": lambda x: (-2, "H1", 800 * x, 1e7 * x),
}


def assert_compiles_once(call):
    call(1.0)
    assert not compiled_by(lambda: call(1.5))


@pytest.mark.parametrize("names", ARGUMENTS)
def test_new_numbers_compile_nothing(names):
    for name in names.split():
        function = getattr(js, name)
        if "model" in inspect.signature(function).parameters:
            function = partial(function, model="paper")
        assert_compiles_once(lambda x, function=function: function(*ARGUMENTS[names](x)))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("transition_rate", lambda x: (800 * x, 900 * x, "H1", 1e7 * x)),
        ("omega_plus", lambda x: (800 * x, "H1", 900 * x, 1e7 * x)),
        ("omega_minus", lambda x: (900 * x, "H1", 800 * x, 1e7 * x)),
        ("local_evaporation_rate", lambda x: ("H1", 900 * x, 1e7 * x, 1e7 / x)),
        ("evaporation_rate", lambda x: (star(x),)),
    ],
)
def test_nor_on_the_literal_path(name, arguments):
    assert_compiles_once(
        lambda x: getattr(js.literal, name)(particle(x), *arguments(x), orders=FEW)
    )


def test_nor_in_a_gradient():
    capture = partial(js.capture_rate, model="paper")
    assert_compiles_once(lambda x: jax.grad(capture)(particle(x), star(x), halo(x)))
    assert_compiles_once(lambda x: jax.grad(js.knudsen_number, 1)(particle(x), star(x)))
