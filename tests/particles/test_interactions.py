"""Cross-sections against closed forms and against each other, and interactions as pytrees."""

import pickle

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import constants

import jaxsun as js
from jaxsun.bodies import nuclei

MASS, SPEED, PROTON = 7.0, 3e-3, 0.93827209
COSINES = np.linspace(-1, 0.99, 6)
CM2 = (constants.hbar * constants.c / (constants.e * 1e9) * 100) ** 2  # GeV⁻² in cm²
ALPHA, G_PROTON = constants.alpha, constants.value("proton g factor")
CHARGE = np.sqrt(4 * np.pi * ALPHA)
BOHR_MAGNETON = CHARGE / (2e-3 * constants.value("electron mass energy equivalent in MeV"))


def reduced(name="H1"):
    return 1 / (1 / MASS + 1 / nuclei.target(name).mass)


def q2(name="H1"):
    return 2 * (reduced(name) * SPEED) ** 2 * (1 - COSINES)


def differential(interaction, name="H1", momenta=None, screening=0.0):
    momenta = q2(name) if momenta is None else momenta
    terms = interaction.terms(MASS, nuclei.target(name), momenta, screening)
    assert all(g.shape == momenta.shape for g in terms.values())
    return np.asarray(sum(g * SPEED ** (2 * k) for k, g in terms.items()))


def falling(q, target, scale):
    return target.charge**2 * jnp.exp(-q / scale)


EACH = {
    "contact": js.Contact(1e-42, "q2", neutron=-0.7),
    "operators": js.Operators({1: 1e-8, 3: -9e-5, 8: 1e-5}, {1: 1e-8}, spin=1),
    "mediator": js.Mediator(1e-42, 1e-3, "charge"),
    "anapole": js.Anapole(1e-6),
    "magnetic": js.MagneticDipole(1e-9),
    "electric": js.ElectricDipole(1e-23),
    "custom": js.CustomInteraction(1e-42, falling, 1, {"scale": 0.1}),
}
EACH["sum"] = sum(EACH.values())
each = pytest.mark.parametrize("interaction", EACH.values(), ids=EACH)


@pytest.mark.parametrize("law", js.INTERACTIONS)
@pytest.mark.parametrize("coupling", js.COUPLINGS)
def test_a_power_law_on_a_proton(law, coupling):
    ratio = np.sqrt(q2()) / 0.04 if law[0] == "q" else np.full(6, SPEED * 299792.458 / 220)
    expected = 1e-40 * ratio ** (0 if law == "const" else int(law[1:]))
    assert_allclose(differential(js.Contact(1e-40, law, coupling, neutron=5.0)), expected)


@pytest.mark.parametrize("law", [*js.INTERACTIONS, js.PowerLaw("q6", "q", 3)], ids=str)
def test_the_closed_forms_are_the_integrals_of_the_terms(law):
    contact = js.Contact(1e-40, law, "SD", targets="He3")
    cosines, weights = np.polynomial.legendre.leggauss(6)
    values = differential(contact, "He3", 2 * (reduced("He3") * SPEED) ** 2 * (1 - cosines))
    transfer = weights @ (values * (1 - cosines))
    total = transfer if law == "q-2" else weights @ values
    closed = contact.total_coefficient(MASS, nuclei.target("He3"))
    assert_allclose(1e-40 * closed * (SPEED * 299792.458) ** (2 * contact.power_law.n), total)
    assert_allclose(contact.power_law.transfer_ratio, transfer / total)


def test_the_neutron_has_its_own_amplitude():
    def ratio(name, coupling, neutron):
        contacts = (js.Contact(1e-40, "const", coupling, x, "all") for x in (neutron, 1.0))
        return np.divide(*(differential(contact, name) for contact in contacts))

    assert_allclose(ratio("O18", "SI", -0.7), ((8 - 0.7 * 10) / 18) ** 2)
    assert_allclose(ratio("He3", "SD", 0.0), (0.081 / (0.552 - 0.081)) ** 2)


@pytest.mark.parametrize(
    ("operator", "spin", "factor", "coupling"),
    [(1, 0, 1, "SI"), (4, 0.5, 3 / 16, "SD"), (4, 1, 1 / 2, "SD")],
)
def test_two_operators_are_contacts_on_a_proton(operator, spin, factor, coupling):
    total = factor * (1e-7 * reduced()) ** 2 / np.pi * CM2
    operators = js.Operators({operator: 1e-7}, {operator: 3e-7}, spin)
    assert_allclose(
        differential(operators), differential(js.Contact(total / 2, "const", coupling)), 1e-6
    )


@pytest.mark.parametrize(
    ("name", "protons", "neutrons"), [("He3", 2, 1), ("Na", 11, 12), ("Ar", 18, 22), ("Fe", 26, 30)]
)
def test_the_first_operator_counts_the_nucleons(name, protons, neutrons):
    forward = differential(js.Operators({1: 1e-7}, {1: -3e-8}), name, np.zeros(1))
    amplitude = 1e-7 * protons - 3e-8 * neutrons
    assert_allclose(forward, (amplitude * reduced(name)) ** 2 / (2 * np.pi) * CM2, rtol=2e-4)


@pytest.mark.parametrize("name", ["H1", "O16", "Fe"])
def test_a_heavy_mediator_is_a_contact(name):
    for coupling, neutron in ("nucleons", 1.0), ("charge", 0.0):
        heavy = differential(js.Mediator(1e-40, 100.0, coupling), name, screening=1e-10)
        assert_allclose(heavy, differential(js.Contact(1e-40, neutron=neutron), name), rtol=1e-6)


def test_a_massless_mediator_gives_rutherford_until_it_is_screened():
    photon = js.Mediator(2 * np.pi * (ALPHA * reduced()) ** 2 * 4 / 0.04**4 * CM2, 0.0, "charge")
    per_steradian = (ALPHA / (reduced() * SPEED**2 * (1 - COSINES))) ** 2 * CM2
    assert_allclose(differential(photon), 2 * np.pi * per_steradian)
    assert_allclose(differential(photon, screening=q2()), differential(photon) / 4)


def test_the_moments_on_a_proton():
    """dσ/dE_R, in the form that direct detection uses."""
    recoil, moment = q2() / (2 * PROTON), G_PROTON / 2
    slowest2 = PROTON * recoil / (2 * reduced() ** 2)
    per_recoil = {
        js.Anapole(1e-6): (2 * ALPHA * 1e-12 * PROTON / SPEED**2)
        * (SPEED**2 - slowest2 + 2 * slowest2 * (moment * reduced() / PROTON) ** 2),
        js.MagneticDipole(1e-9): (ALPHA * (1e-9 * BOHR_MAGNETON) ** 2)
        * (1 / recoil + (moment**2 / PROTON - 1 / (2 * PROTON) - 1 / MASS) / SPEED**2),
        js.ElectricDipole(1e-23): ALPHA * (1e-23 * CHARGE) ** 2 / CM2 / (recoil * SPEED**2),
    }
    for interaction, expected in per_recoil.items():
        jacobian = (reduced() * SPEED) ** 2 / PROTON
        assert_allclose(differential(interaction), expected * jacobian * CM2, rtol=1e-6)


@pytest.mark.parametrize(("name", "rtol"), [("H1", 1e-6), ("He4", 3e-3), ("O16", 3e-3)])
def test_the_moments_are_sums_of_operators(name, rtol):
    """Nuclei differ by their form factors. The couplings over q² are those of one q at a time."""
    for momentum in np.array([[1e-6], [1e-5]]):
        pole, dipole = 2 * CHARGE * PROTON / momentum[0], 1e-9 * BOHR_MAGNETON
        magnetic = CHARGE * G_PROTON / PROTON
        couplings = {
            js.Anapole(1e-6): {8: 2e-6 * CHARGE, 9: 1e-6 * CHARGE * G_PROTON},
            js.MagneticDipole(1e-9): {
                1: dipole * CHARGE / (2 * MASS),
                4: dipole * magnetic,
                5: dipole * pole,
                6: -dipole * pole * G_PROTON / 2,
            },
            js.ElectricDipole(1e-23): {11: 1e-23 * CHARGE / CM2**0.5 * pole},
        }
        for moment, proton in couplings.items():
            expected = differential(js.Operators(proton), name, momentum)
            assert_allclose(differential(moment, name, momentum), expected, rtol=rtol)


def test_a_nucleus_scatters_an_anapole_backward_by_its_magnetic_moment():
    """There v⊥ = 0. The operators' shell model gives He3 the moment of a free neutron."""
    neutron = 1e-6 * CHARGE * constants.value("neutron g factor")
    model = differential(js.Operators(neutron={9: neutron}), "He3")[0]
    assert_allclose(differential(js.Anapole(1e-6), "He3")[0] / model, (2.1275 / 1.913) ** 2, 0.01)


def test_matter_does_not_screen_a_force_on_nucleons():
    force = js.Mediator(1e-40, 1e-4)
    assert not force.screened
    assert_allclose(differential(force, "Fe", screening=1e-6), differential(force, "Fe"))


def test_matter_screens_the_charge_from_a_moment():
    for dipole in js.MagneticDipole(1e-9), js.ElectricDipole(1e-23), js.Anapole(1e-6):
        screened = differential(dipole, "He4", screening=q2("He4"))
        assert dipole.screened
        whole = differential(dipole, "He4")
        assert_allclose(screened, whole / 4, atol=1e-12 * whole.max())


@pytest.mark.parametrize(
    ("name", "spin", "proton_spin"),
    [
        ("V", 3.5, 0.36),
        ("Mn", 2.5, 0.264),
        ("Co", 3.5, 0.25),
        ("Li", 1.5, 0.497),
        ("I", 2.5, 0.342),
    ],
)
def test_spin_dependent_scattering_on_the_odd_protons_of_obscuras_table(name, spin, proton_spin):
    found = differential(js.Contact(1e-40, coupling="SD", neutron=0.0, targets=name), name)
    spins = 4 * (spin + 1) / (3 * spin) * proton_spin**2
    assert_allclose(found, 1e-40 * spins * (reduced(name) / reduced()) ** 2, rtol=1e-6)


def test_the_tabulated_spins_have_the_sign_of_the_measured_moments():
    """μ = 5.586 ⟨S_p⟩ − 3.826 ⟨S_n⟩ + ⟨L_p⟩, and an odd proton has ⟨L_p⟩ near J − ⟨S_p⟩."""
    for name in "Li", "B", "F", "Na", "Al", "V", "Mn", "Co", "Nb", "I", "Cs", "La", "Ag", "Tl":
        row = nuclei.target(name)
        expected = row.spin + 4.586 * row.proton_spin - 3.826 * row.neutron_spin
        assert_allclose(row.magnetic_moment, expected, rtol=0.3)


def test_the_users_function_may_ask_for_the_mass():
    own = js.CustomInteraction(1e-40, lambda q, target, mass: mass * target.charge / q, -1)
    expected = 1e-40 * MASS * 2 / np.sqrt(q2("He4")) * (220 / 299792.458 / SPEED) ** 2
    assert_allclose(differential(own, "He4"), expected)


def test_a_negative_cross_section_that_was_not_seen_is_nan():
    own = js.CustomInteraction(1e-40, lambda q, target: 1 - q)
    assert_allclose(differential(own, momenta=np.array([0.25, 4.0])), [5e-41, np.nan])


def test_a_sum_adds_each_part_on_its_own_nuclei():
    parts = [js.Contact(1e-42), js.Contact(1e-39, "v2", "SD"), js.Operators({8: 1e-5})]
    for name in "H1", "He3", "Cr":
        expected = sum(differential(part, name) for part in parts)
        assert_allclose(differential(sum(parts), name), expected)
    dm = js.DarkMatter(MASS, interaction=sum(parts), targets=["Cr", "He3"])
    assert dm.species == ("He3", "Cr")
    expected = sum(differential(part.on("He3"), "He3") for part in parts)
    assert_allclose(differential(dm.scattering, "He3"), expected)


def test_a_part_with_default_targets_takes_those_that_its_sum_is_given():
    coherent, spin = js.Contact(1e-42), js.Contact(1e-37, coupling="SD")
    expected = differential(coherent, "N14") + differential(spin.on("N14"), "N14")
    for targets in "N14", "all":
        assert_allclose(differential((coherent + spin).on(targets), "N14"), expected)
        own = (coherent + spin.on("H1")).on(targets)
        assert_allclose(differential(own, "N14"), differential(coherent, "N14"))


def test_the_nuclei_left_out_are_named():
    missing = "C13 N15 O17 O18 P Cl K Sc Ti V Cr Mn Co"
    assert " ".join(js.Operators({1: 1e-8}).left_out()) == missing
    assert js.Contact(1e-40, coupling="SD").left_out(("He3", "H1")) == ("He3",)


@each
def test_scaling(interaction):
    whole = differential(interaction, "N14")
    assert_allclose(differential(interaction.scaled(9.0), "N14"), 9 * whole)
    doubled = interaction.with_strength(2 * interaction.strength)
    assert_allclose(doubled.strength, 2 * interaction.strength)
    assert_allclose(differential(doubled, "N14"), 2**interaction.strength_power * whole)
    assert interaction.scaled(np.ones((2, 1))).scaled(np.ones(3)).valid().shape == (2, 3)


def test_every_number_is_a_leaf_with_the_right_derivative():
    @jax.jit
    @jax.value_and_grad
    @chex.assert_max_traces(n=1)
    def logarithm(dm):
        terms = dm.scattering.terms(dm.mass, nuclei.target("Na"), np.array(1e-5), 1e-6)
        return jnp.log(sum(g * SPEED ** (2 * k) for k, g in terms.items()))

    # Parts of one size, so that none is lost in the rounding of the others.
    parts = [x.scaled(1e-40 / differential(x, "Na", np.array(1e-5))) for x in EACH["sum"].parts]
    dm = js.DarkMatter(MASS, interaction=sum(parts))
    slopes = logarithm(dm)[1].numbers()
    assert len(slopes) == len(jax.tree.leaves(dm)) == 15
    for name, x in dm.numbers().items():
        up, down = (logarithm(dm.with_numbers({name: x * (1 + h)}))[0] for h in (1e-4, -1e-4))
        assert slopes[name] != 0
        assert_allclose(x * slopes[name], (up - down) / 2e-4, rtol=1e-5, atol=1e-9)


def test_traced_bad_numbers_are_found_in_any_part():
    def valid(moment, mediator_mass, coupling):
        light = js.Mediator(1e-40, mediator_mass, reference_momentum=0.0)
        parts = js.Anapole(moment), light, js.Operators({1: coupling})
        return js.DarkMatter(MASS, interaction=sum(parts)).valid()

    rows = np.array([[1, 1, -1], [-1, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, np.nan]])
    assert jax.vmap(valid)(*rows.T).tolist() == [True, False, False, False, False]


def test_the_named_form_keeps_its_leaves():
    dm = js.DarkMatter(3.0, 1e-39, "q2", "SD", annihilation=3e-26)
    assert jax.tree.leaves(dm) == [3.0, 1e-39, 3e-26]
    rebuilt = pickle.loads(pickle.dumps(jax.tree.map(lambda x: 2 * x, dm)))
    assert (rebuilt.interaction, rebuilt.sigma0) == ("q2", 2e-39)
    assert_allclose(differential(rebuilt.scattering), differential(js.Contact(2e-39, "q2", "SD")))


def test_a_particle_shows_the_sigma0_of_its_interaction():
    dm = js.DarkMatter(MASS, interaction=js.Contact(1e-42) + js.Anapole(1e-6))
    stronger = dm.replace(sigma0=4e-42, mass=1.0)
    assert_allclose([stronger.sigma0, stronger.interaction.parts[1].moment], [4e-42, 2e-6])
    assert js.DarkMatter(MASS, 1e-40, "v2", "SD").replace(interaction=js.Anapole(1)).sigma0 is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.Operators({2: 1e-8}), "unknown operator 2"),
        (lambda: js.Operators(neutron={"O1": 1e-8}), "unknown operator 'O1'"),
        (lambda: js.Operators({1: np.nan}), r"proton\[1\] must be finite"),
        (lambda: js.Operators(), "a coupling that is not zero"),
        (lambda: js.Operators({1: [1e-8, 0.0]}), "a coupling that is not zero"),
        (lambda: js.Operators({1: 1e-8}, spin=0.7), "spin must be.*0.7"),
        (lambda: js.Operators({1: 1e-8}, spin=-0.5), "spin must be.*-0.5"),
        (lambda: js.Operators({1: 1e-8, 4: 1e-8}, spin=0), "operator 4 holds.*spin"),
        (lambda: js.Operators({4: 1e-8}, targets="He4"), "target 'He4'.*H1, He3, N14"),
        (lambda: js.Contact(-1e-40), "sigma0 must be positive"),
        (lambda: js.Contact([1e-42, 1e42]), "sigma0 must be below 10 cm²; got 1e.42.*minus"),
        (lambda: js.DarkMatter(3.0, 1e42), "minus sign"),
        (lambda: js.DarkMatter(3.0, 1e-42).replace(sigma0=1e42), "minus sign"),
        (lambda: js.DarkMatter.from_total_cross_section(3.0, 1e42), "minus sign"),
        (lambda: (js.Anapole(1e-6) + js.Contact(1e-42)).scaled(1e60), "minus sign"),
        (lambda: js.Mediator(1e-42, 1.0).with_strength(1e42), "minus sign"),
        (lambda: js.CustomInteraction(1e42, lambda q, t: q), "minus sign"),
        (lambda: js.Operators({1: 1e-8}, {4: -1e4}), "coupling must be below 1000 GeV⁻²"),
        (lambda: js.Anapole(1e5), "minus sign"),
        (lambda: js.MagneticDipole(1e9), "minus sign"),
        (lambda: js.ElectricDipole(1e23), "minus sign"),
        (lambda: js.Contact(1e-40).scaled(-1), "factor must be positive"),
        (lambda: js.Contact([1e-40] * 2) + js.Contact([1e-40] * 3), "do not broadcast"),
        (lambda: js.Contact(1e-40, js.PowerLaw("q2", "q", 3)), "names one of the paper's"),
        (lambda: js.PowerLaw("q-4", "q", -2), "-1 or more"),
        (lambda: js.Mediator(1e-40, -1.0), "mediator_mass"),
        (lambda: js.Mediator(1e-40, 0.0, reference_momentum=0.0), "massless"),
        (lambda: js.Mediator(1e-40, 0.0), "1e-09 GeV or more.*holds particles in"),
        (lambda: js.Mediator(1e-40, [1.0, 3e-25]), "got 3e-25.*holds particles in"),
        (lambda: js.Mediator(1e-40, 1.0, "SD"), "nucleons, charge"),
        (lambda: js.MagneticDipole(0.0), r"moment must be positive.*\[μ_B\]"),
        (lambda: js.CustomInteraction(1e-40, lambda q, t: 5 - t.charge), "negative.*-1.0 on C12"),
        (lambda: js.CustomInteraction(1e-40, lambda q, t: q, 3), "n must be"),
        (lambda: js.DarkMatter(3.0), "sigma0 must be positive"),
        (lambda: js.DarkMatter(3.0, 1e-40, js.Anapole(1e-6)), "leave out sigma0"),
        (lambda: js.DarkMatter(3.0, None, js.Contact(1e-40), "SD"), "leave out coupling"),
        (lambda: js.Anapole(1e-6).with_numbers({"mass": 1.0}), "'mass'; choose from moment"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
