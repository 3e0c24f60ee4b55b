"""The local exchange of heat against simulated collisions, and what each scheme covers."""

from functools import cache

import jax
import numpy as np
import pytest

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.particles.contact import Contact
from jaxsun.particles.power_laws import PowerLaw
from jaxsun.scattering import transport

LIGHT = 2.99792458e10  # cm/s
BOLTZMANN = 1.380649e-16  # erg/K
GRAM = 1.78266192e-24  # of a GeV
PROTON = 0.93827208816  # GeV
SAMPLES = 1_000_000


@cache
def simulated_exchange(nucleus, mass, dm_temperature, temperature):
    """For each interaction, the mean and error of the power given to the gas, over n_χ nᵢ σᵢ."""
    rng = np.random.default_rng(1985)
    m, big = mass * GRAM, nucleus * GRAM
    own = rng.normal(size=(3, SAMPLES)) * np.sqrt(BOLTZMANN * dm_temperature / m)
    other = rng.normal(size=(3, SAMPLES)) * np.sqrt(BOLTZMANN * temperature / big)
    centre = (m * own + big * other) / (m + big)
    incoming = own - centre
    sideways = np.cross(incoming, rng.normal(size=own.shape), axis=0)
    sideways *= np.linalg.norm(incoming, axis=0) / np.linalg.norm(sideways, axis=0)
    cosine = rng.uniform(-1, 1, SAMPLES)
    ahead, aside = centre + cosine * incoming, np.sqrt(1 - cosine**2) * sideways
    # Both signs of the sideways kick, or the variance for q⁻² would be infinite.
    loss = sum(m / 4 * (own**2 - (ahead + sign * aside) ** 2).sum(axis=0) for sign in (1, -1))
    speed = np.linalg.norm(own - other, axis=0)
    momentum = mass * np.linalg.norm(ahead + aside - own, axis=0) / LIGHT
    factors = {"const": 1.0}
    for power in (2, 4, -2):
        factors[f"v{power}"] = (speed / 220e5) ** power
        factors[f"q{power}"] = (momentum / 0.04) ** power
    powers = {name: 2 * speed * factor * loss for name, factor in factors.items()}
    return {name: (x.mean(), x.std() / np.sqrt(SAMPLES)) for name, x in powers.items()}


@jax.jit
def contact(dm, dm_temperature, temperature):
    carriers = transport.carriers(dm, nuclei.targets(dm.species), "spergel-press")
    return carriers.contact(dm_temperature, temperature, np.ones(1))


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
@pytest.mark.parametrize(
    ("coupling", "target", "nucleus", "temperatures"),
    [("SD", "H1", PROTON, (2e7, 5e6)), ("SI", "He4", 3.728401, (5e6, 1.5e7))],
)
def test_exchange_against_collisions(interaction, coupling, target, nucleus, temperatures):
    dm = js.DarkMatter(3.0, 1e-38, interaction, coupling, [target])
    coherence = 1 if target == "H1" else (4 * nucleus / (3 + nucleus) * (3 + PROTON) / PROTON) ** 2
    coefficient = contact(dm, *temperatures) / coherence
    mean, error = simulated_exchange(nucleus, 3.0, *temperatures)[interaction]
    assert error < 0.015 * abs(mean)
    assert abs(coefficient * (temperatures[0] - temperatures[1]) - mean) < 3.5 * error


SIXTH = js.DarkMatter(5.0, 1e-37, PowerLaw("q6", "q", 3))
BOTH = js.DarkMatter(5.0, interaction=Contact(1e-40) + Contact(1e-37, coupling="SD"))


@pytest.mark.parametrize(
    ("dm", "scheme", "message"),
    [
        (SIXTH, "calibrated", "no K₀ for the power law 'q6'"),
        (SIXTH, "gould-raffelt", "not known for the power law 'q6'"),
        (BOTH, "spergel-press", "only for one Contact interaction; got a Sum"),
    ],
)
def test_a_scheme_without_coefficients_is_refused(dm, scheme, message):
    with pytest.raises(ValueError, match=message):
        js.solar_response(dm, scheme=scheme)
    with pytest.raises(ValueError, match=r"the paper does not define .*(q6|a Sum)"):
        js.heat_transport(dm, scheme=scheme)
