import jax.numpy as jnp
import numpy as np
import pytest

import jaxsun as js
from jaxsun.bodies.nuclei import target

Q2 = np.geomspace(1e-6, 1e-3, 4)  # GeV²


def spectrum(dm):
    """A cheap observable: dσ/dcosθ on two nuclei, at 0.03 c."""
    terms = [dm.scattering.terms(dm.mass, target(name), Q2) for name in ("He3", "N14")]
    return jnp.log(jnp.stack([sum(g * 1e-3**k for k, g in one.items()) for one in terms]))


def fitted(truth, guess, **options):
    data = spectrum(js.DarkMatter(8.0, interaction=truth))

    def chi2(dm):
        return jnp.sum(((spectrum(dm) - data) / 0.01) ** 2)

    result = js.fit(chi2, js.DarkMatter(5.0, interaction=guess), starts=1, **options)
    assert result.status == "converged"
    expected = {"mass": 8.0} | {f"interaction.{n}": x for n, x in truth.numbers().items()}
    assert result.best.numbers() == pytest.approx(expected, rel=1e-3, abs=0)
    assert all(error > 0 for error in result.errors.values())
    return result


def test_a_moment_is_fitted_with_the_mass():
    assert "GeV⁻²" in repr(fitted(js.Anapole(3e-5), js.Anapole(1e-6)))


def test_another_number_is_fitted_beside_the_strength():
    result = fitted(js.Mediator(2e-42, 0.01), js.Mediator(1e-42, 0.02), free="mediator_mass")
    assert result.parameters == ("mass", "sigma0", "mediator_mass")
    assert result.path.interaction.mediator_mass[0] == pytest.approx(0.02)


def test_a_named_coupling_keeps_its_sign_and_leaves_the_others():
    truth, guess = (js.Operators({1: 1e-8}, {1: c}) for c in (-4e-9, -1e-9))
    result = fitted(truth, guess, bounds={"neutron.1": (-8e-9, -1e-10)})
    assert result.parameters == ("mass", "neutron.1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"free": "proton.5"},
            "unknown parameter 'proton.5'; choose from mass, coupling, proton.1",
        ),
        ({"free": "proton.4"}, "cannot start from 0"),
        ({"free": "proton.1", "fixed": "proton.1"}, "both free and fixed"),
        ({"free": ["proton.1", "coupling"]}, "coupling scales proton.1 too"),
        ({"bounds": {"neutron.1": (-1, 1)}}, "must be negative, as its guess is"),
    ],
)
def test_a_choice_that_cannot_be_fitted_is_refused(options, message):
    dm = js.DarkMatter(5.0, interaction=js.Operators({1: 1e-8, 4: 0.0}, {1: -1e-8}))
    with pytest.raises(ValueError, match=message):
        js.fit(lambda dm: dm.mass, dm, **options)
