import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_two_derivatives

import jaxsun as js

PROTON = 0.93827208816
RADIUS = 6.9598e10
ESCAPE = np.sqrt(2 * 1.32712440018e26 / RADIUS) / 1e5
MASSES = np.array([0.5, PROTON, 3.0, 10.0, 1000.0])


def opaque_hydrogen(mass, interaction, signed=False):
    """The particles that hit the Sun, times the share of their first collisions that capture.

    With `signed`, that share goes negative for particles too fast to capture, as in the paper.
    """
    u = np.geomspace(1e-2, 2500, 4001)[:, None]
    f = u * (np.exp(-1.5 * ((u - 220) / 270) ** 2) - np.exp(-1.5 * ((u + 220) / 270) ** 2))
    f /= np.trapezoid(f, u, axis=0)
    w2 = u**2 + ESCAPE**2
    n = 0 if interaction == "const" else int(interaction[1:]) // 2
    # (1 − cos θ)/2 is the share of the largest loss of energy, and must exceed `least`.
    least = u**2 / w2 * (mass + PROTON) ** 2 / (4 * mass * PROTON)
    share = 1 - least ** (n + 1 if interaction[0] == "q" else 1)
    if interaction == "q-2":  # over the momentum-transfer cross-section
        share = -np.log(least) / 2
    share = share if signed else np.maximum(share, 0)
    flux = np.trapezoid(f * w2 ** (n + 1) / u * share, u, axis=0)
    return np.pi * RADIUS**2 * 0.4 / mass * 1e5 * flux / np.trapezoid(f * w2**n, u, axis=0)


@pytest.mark.parametrize("interaction", ["v-2", "q4"])
def test_the_limit_against_first_collisions(interaction):
    rate = js.saturation_capture_rate(js.DarkMatter(MASSES, 1e-38, interaction, "SD"))
    assert_allclose(rate, opaque_hydrogen(MASSES, interaction), rtol=1e-3)


@pytest.mark.parametrize("interaction", [name for name in js.INTERACTIONS if name != "q-2"])
def test_the_closed_forms_against_their_integral(interaction):
    dm = js.DarkMatter(MASSES, 1e-38, interaction, "SD")
    rate = js.saturation_capture_rate(dm, method="closed_form")
    assert_allclose(rate[:3], opaque_hydrogen(MASSES[:3], interaction, signed=True), rtol=1e-3)
    assert np.isnan(rate[-1])


def test_capture_approaches_saturation():
    dm = js.DarkMatter(3.0, np.array([1e-42, 1e-32, 1e-29, 1e-26, 1e-18]), "q2", "SI")
    ratio = js.capture_rate(dm, model="paper") / js.saturation_capture_rate(dm)
    gap = np.abs(ratio - 1)
    assert ratio[0] < 1e-4
    assert (np.diff(gap) < 0).all()
    assert gap[3] < 5e-3
    assert gap[4] < 2e-4


def test_the_geometric_limit_binds_for_inverse_q2():
    dm = js.DarkMatter(MASSES, 1e-38, "q-2", "SD")
    unbounded, geometric = opaque_hydrogen(MASSES, "q-2"), js.geometric_capture_rate(dm)
    assert unbounded[1] > geometric[1]
    assert_allclose(js.saturation_capture_rate(dm), np.minimum(unbounded, geometric), rtol=1e-3)


def test_jit_vmap_and_two_derivatives():
    def log_rate(log_mass):
        dm = js.DarkMatter(jnp.exp(log_mass), 1e-38, "v2", "SD")
        return jnp.log(js.saturation_capture_rate(dm))

    assert_two_derivatives(log_rate, np.log(PROTON), curvature_rtol=1e-4)


@pytest.mark.parametrize(
    ("particle", "options", "message"),
    [
        ({}, {"method": "paper"}, "unknown method 'paper'; choose from limit, closed_form"),
        ({"interaction": "q-2"}, {}, "no closed form for q-2"),
        ({"targets": "Fe"}, {}, "need hydrogen or helium"),
        ({}, {"halo": js.Halo(v_escape=544.0)}, "need a Halo with no v_escape"),
    ],
)
def test_bad_input(particle, options, message):
    dm = js.DarkMatter(3.0, 1e-38, **particle)
    with pytest.raises(ValueError, match=message):
        js.saturation_capture_rate(dm, **{"method": "closed_form"} | options)
