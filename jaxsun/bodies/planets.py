"""The built-in planets. data/README.md says how close they are to their sources."""

import json
from functools import cache
from importlib import resources
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from jaxsun.bodies import jupiter_fit, nuclei
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, SOLAR_AGE, SOLAR_MASS

# Per cent by mass. The core and the mantle are McDonough's (2003), as in temken/DaMaSCUS.
_CORE = {"Fe": 85.5, "Si": 6, "Ni": 5.2, "S": 1.9, "Cr": 0.9, "Mn": 0.3, "P": 0.2, "C12": 0.2}
_CORE |= {"H1": 0.06}
_MANTLE = {"O16": 44, "Mg": 22.8, "Si": 21, "Fe": 6.26, "Ca": 2.53, "Al": 2.35, "Na": 0.27}
_MANTLE |= {"Cr": 0.26, "Ni": 0.2, "Mn": 0.1, "S": 0.03, "H1": 0.01, "C12": 0.01, "P": 0.009}
# The crust's commonest elements, and the temperatures, are rounded from Cosmion's Earth
# (github.com/aaronvincent/cosmion).
_CRUST = {"O16": 46.6, "Si": 27.7, "Al": 8.1, "Fe": 5.0, "Ca": 3.6, "Na": 2.9, "K": 2.6, "Mg": 2.1}
_CRUST |= {"Ti": 0.6, "H1": 0.13, "P": 0.13, "Mn": 0.1}
# Each layer's outer radius [km], its density [g/cm³] as a polynomial in r/R, T at its bottom and
# top [K], and its composition. The densities are PREM's (Dziewonski & Anderson 1981), with the
# upper crust in place of the 3 km of ocean.
_LAYERS = (
    (1221.5, (13.0885, 0.0, -8.8381), (5000, 4620), _CORE),
    (3480.0, (12.5815, -1.2638, -3.6426, -5.5281), (4620, 3850), _CORE),
    (5701.0, (7.9565, -6.4761, 5.5283, -3.0807), (2550, 1820), _MANTLE),
    (5771.0, (5.3197, -1.4836), (1820, 1800), _MANTLE),
    (5971.0, (11.2494, -8.0298), (1800, 1730), _MANTLE),
    (6151.0, (7.1089, -3.8045), (1730, 1670), _MANTLE),
    (6346.6, (2.6910, 0.6924), (1670, 1600), _MANTLE),
    (6356.0, (2.9,), (1600, 1220), _CRUST),
    (6371.0, (2.6,), (1220, 288), _CRUST),
)

_SILICATE = {"Mg": 0.242, "Si": 0.280, "O16": 0.478}  # MgSiO₃


@cache
def earth() -> Star:
    """The Earth, with the density of PREM and the composition of McDonough.

    Give it the halo `PlanetHalo(1.0)`, which has fallen through the Sun's well. It has no ocean and
    no air. Its central 5,000 K is uncertain by a fifth, and its hydrogen by a factor of several.

    >>> print(f"{earth().density[0]:.2f}")
    13.09
    """
    radius = _LAYERS[-1][0]
    edges = [0.0, *(layer[0] / radius for layer in _LAYERS)]
    radii = [np.linspace(inner, outer, 41) for inner, outer in pairwise(edges)]
    species = tuple(name for name in nuclei.SPECIES if name in _CORE | _MANTLE | _CRUST)
    temperatures, densities, fractions, mass = [], [], [], 0.0
    for x, (_, coefficients, ends, percent) in zip(radii, _LAYERS, strict=True):
        temperatures.append(np.interp(x**2, x[[0, -1]] ** 2, ends))
        density, shares = Polynomial(coefficients), [percent.get(name, 0.0) for name in species]
        densities.append(density(x))
        fractions.append(np.tile(np.divide(shares, sum(shares)), (len(x), 1)))
        mass += (density * Polynomial([0, 0, 4 * np.pi])).integ(lbnd=x[0])(x[-1])
    return Star.from_arrays(
        np.concatenate(radii),
        np.concatenate(temperatures),
        np.concatenate(densities),
        np.concatenate(fractions),
        mass=mass * (radius * CM_PER_KM) ** 3 / SOLAR_MASS,
        radius=radius * CM_PER_KM,
        age=SOLAR_AGE,
        name="Earth",
        species=species,
    )


@cache
def jupiter() -> Star:
    """Jupiter up to 1 bar, as a smooth fit to a model of Howard et al. 2023 with a dilute core.

    Give it the halo `PlanetHalo(5.2)`. The model does not name its heavy elements, which are here
    in solar proportions. Its compact core, of 0.04 R and 0.07% of the mass, is here MgSiO₃ at the
    temperature of the gas around it.

    >>> print(f"{jupiter().temperature[0]:.3g}")
    1.71e+04
    """
    fit = json.loads((resources.files("jaxsun") / "fits" / "jupiter.json").read_text("utf-8"))
    # The rows crowd towards the top of each layer, as the surface needs.
    steps = np.sin(np.linspace(0, np.pi / 2, 201))
    radii = [inner + (outer - inner) * steps for inner, outer in pairwise(fit["edges"])]
    density = [jupiter_fit.profile(fit[f"density_g_cm3 {i}"], x) for i, x in enumerate(radii)]
    temperature = [jupiter_fit.profile(fit[f"temperature_K {i}"], radii[i]) for i in (1, 2)]
    temperature.insert(0, np.full(len(steps), temperature[0][0]))

    x, rock = np.concatenate(radii), np.repeat([1.0, 0.0, 0.0], len(steps))
    heavy = (1 - rock) * jupiter_fit.heavy_elements(x, *fit["heavy_elements"])
    gas, helium = 1 - rock - heavy, np.repeat([0.0, *fit["helium_share"]], len(steps))
    fractions = {"H1": gas * (1 - helium), "He4": gas * helium, "metals": heavy}
    return Star.from_arrays(
        x,
        np.concatenate(temperature),
        np.concatenate(density),
        fractions | {name: share * rock for name, share in _SILICATE.items()},
        mass=fit["mass_g"] / SOLAR_MASS,
        radius=fit["radius_cm"],
        age=SOLAR_AGE,
        name="Jupiter",
    )
