"""The particle's spellings, and what its arguments do to the interaction that it holds."""

import jax
import numpy as np
import pytest

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.io.interaction_files import from_text, to_text

SD = js.DarkMatter(5.0, interaction=js.Contact(1e-38, coupling="SD", neutron=0.5))


def test_both_spellings_scatter_alike():
    named = js.DarkMatter(5.0, 1e-38, "q2", "SD", ["He3"])
    held = js.DarkMatter(5.0, interaction=js.Contact(1e-38, "q2", "SD"), targets=["He3"])
    assert jax.tree.structure(named.scattering) == jax.tree.structure(held.scattering)
    assert named.scattering.numbers() == held.scattering.numbers()
    assert list(named.numbers()) == ["mass", "sigma0"]
    assert list(held.numbers()) == ["mass", "interaction.sigma0", "interaction.neutron"]
    assert (named.interaction, held.interaction.law, held.coupling) == ("q2", "q2", "SD")


def test_a_named_type_maps_over_the_numbers_that_were_given():
    dm = js.DarkMatter(np.array([2.0, 3.0]), np.array([1e-40, 1e-38]))
    np.testing.assert_allclose(jax.vmap(lambda x: x.mass * x.sigma0)(dm), [2e-40, 3e-38])


def test_replace_reaches_the_interaction():
    changed = SD.replace(coupling="SI", sigma0=1e-41)
    assert (changed.coupling, changed.scattering.coupling, changed.sigma0) == ("SI", "SI", 1e-41)
    assert (changed.species, changed.scattering.neutron) == (js.SPECIES, 0.5)
    assert SD.replace(mass=7.0).coupling == "SD"
    mediator = js.DarkMatter(5.0, interaction=js.Mediator(1e-40, 0.01))
    assert mediator.replace(coupling="charge").scattering.coupling == "charge"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: js.DarkMatter(5.0, None, SD.interaction, "SI"), "leave out coupling"),
        (lambda: js.scan(5.0, 1e-40, SD.interaction, "SI"), "leave out coupling"),
        (lambda: js.evaporation_mass(1e-40, SD.interaction, "SI"), "leave out coupling"),
        (lambda: SD.replace(interaction=js.Anapole(1e-6), coupling="SI"), "has no coupling"),
        (lambda: SD.replace(interaction=SD.interaction + SD.interaction, coupling="SI"), "has no"),
        (lambda: SD.replace(interaction=js.Mediator(1e-40, 0.1), coupling="SI"), "nucleons"),
        (lambda: SD.replace(interaction=js.Anapole(1e-6), sigma0=1e-40), "leave out sigma0"),
        (lambda: SD.replace(annihilation=3e26), "minus sign"),
    ],
)
def test_an_argument_that_would_be_ignored_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("targets", [["N14"], ["He4", "N14"], "all"])
def test_chosen_targets_reach_every_part_of_a_sum(targets):
    parts = js.Contact(1e-46), js.Contact(1e-38, coupling="SD")
    nitrogen, q2 = nuclei.target("N14"), np.array([1e-4])
    whole = js.DarkMatter(1000.0, interaction=sum(parts), targets=targets).scattering
    each = [part.on(["N14"]).terms(1000.0, nitrogen, q2)[0] for part in parts]
    np.testing.assert_allclose(whole.terms(1000.0, nitrogen, q2)[0], sum(each))


def test_a_sum_keeps_its_strength_when_the_targets_leave_out_its_first_part():
    spin, anapole = js.Contact(1e-38, coupling="SD"), js.Anapole(1e-6)
    dm = js.DarkMatter(50.0, interaction=spin + anapole, targets=["He4"]).with_strength(4e-38)
    helium, q2 = nuclei.target("He4"), np.array([1e-4])
    expected = js.Anapole(2e-6).terms(50.0, helium, q2)
    for found in dm.scattering, from_text(to_text(dm.scattering)), dm.scattering.scaled(1.0):
        assert (found.strength_name, found.strength_unit) == ("sigma0", "cm²")
        assert (found.strength_power, found.species()) == (1, ("He4",))
        np.testing.assert_allclose(found.strength, 4e-38)
        jax.tree.map(np.testing.assert_allclose, found.terms(50.0, helium, q2), expected)
