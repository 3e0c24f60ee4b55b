"""The orbits against the reference tables and the simulation, for the tests and the benchmark."""

import warnings
from pathlib import Path

import numpy as np

import jaxsun as js

ISOTOPES = ("H1", "He3", "He4", "C12", "N14", "O16", "Ne", "Na", "Mg", "Al", "Si", "S", "Ar", "Ca")
ISOTOPES += ("Fe", "Ni")
SUN, HALO = js.sun("B16-AGSS09met"), js.Halo(0.3, 250.55, 291.5, 544.0)
RADII = np.linspace(0.0, 1.0, 2001) ** 2
# So slow an annihilation removes nothing, and A over it is the overlap.
FAINT = 1e-40


def table(name, **options):
    path = Path(__file__).parent / "reference" / f"{name}.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, **options)


def particle(mass, splitting, proton, neutron, elastic=0.0, annihilation=FAINT):
    """With O₁ on the 16 isotopes. The splitting is in keV."""
    scattering = js.Inelastic(js.Operators({1: proton}, {1: neutron}), splitting * 1e-6)
    if elastic:
        scattering += js.Operators({1: elastic}, {1: elastic})
    return js.DarkMatter(mass, interaction=scattering, targets=ISOTOPES, annihilation=annihilation)


def thin_ratios():
    """Thin capture over that of the two tables, and whether each row is near its mass's edge."""
    adroit = table("adroit_inelastic", usecols=range(1, 6)) / [[1, 1, 246.2**2, 246.2**2, 1]]
    rows = np.vstack([table("inelastic_thin_capture"), adroit])
    found = np.asarray(js.thin_capture_rate(particle(*rows.T[:4]), SUN, HALO))
    ratios = np.divide(found, rows[:, 4], out=1 + found, where=rows[:, 4] > 0)
    largest = [rows[rows[:, 0] == mass, 4].max() for mass in rows[:, 0]]
    return ratios, rows[:, 4] < 1e-3 * np.array(largest)


def median(density, star):
    """The r/R within which half of the particles are, or NaN."""
    shells = 4 * np.pi * star.radius**3 * RADII**2 * np.asarray(density) * np.gradient(RADII)
    return np.interp(0.5, np.cumsum(shells), RADII, right=np.nan)


def orbit_ratios(row):
    """C, the median radius and the overlap, over those of a row of orbits.csv."""
    mass, splitting, proton, neutron, elastic = row[:5]
    if neutron:
        dm = particle(mass, splitting, proton, neutron, elastic)
    else:
        scattering = js.Operators({1: elastic}, {1: elastic})
        dm = js.DarkMatter(mass, interaction=scattering, annihilation=FAINT)
    found = (
        js.capture_rate(dm, SUN, HALO),
        median(js.cloud_density(dm, RADII, SUN, HALO), SUN),
        js.annihilation_coefficient(dm, SUN, HALO) / FAINT,
    )
    return np.array(found) / row[5:8]


def walk_ratios(mass, splitting, sigma0, stable=False, sigma_v=FAINT, star=None, jupiter=False):
    """C, N and Γ over the simulation's, and 2Γ/C. The splitting is in keV."""
    import orbit_walk

    star, model = star or js.sun(), js.Orbits(jupiter)
    cut = -orbit_walk.GM / (5.2 * 1.496e13) / orbit_walk.C**2 if jupiter else 0.0
    targets = list(orbit_walk.contact(mass, sigma0, star))
    walk = orbit_walk.walk(mass, splitting * 1e-6, targets, stable or splitting < 0, star, cut=cut)
    number, pairs, _ = orbit_walk.cloud(walk, sigma_v if sigma_v > FAINT else 0.0)
    scattering = js.Inelastic(
        js.Contact(sigma0), splitting * 1e-6, stable, tuple(orbit_walk.NUCLEI)
    )
    dm = js.DarkMatter(mass, interaction=scattering, annihilation=sigma_v)
    out, state = js.rates(dm, star, model=model), js.annihilation(dm, star, model=model)
    found = np.array([out.capture, out.population, state.rate])
    return found / [walk.capture, number, sigma_v * pairs], float(state.equilibrium_fraction)


def settling_ratios(mass, on_electrons, on_hydrogen, count):
    """Γ over the simulation's; A over a thermal cloud's; and whether `not_settled` is raised."""
    import orbit_walk

    targets = [next(orbit_walk.contact(mass, on_hydrogen + 1e-70, js.sun()))]
    walk = orbit_walk.walk(mass, 0.0, targets, count=count, electrons=on_electrons)
    parts = {"SD": on_hydrogen, "electron": on_electrons}
    first, *rest = (js.Contact(x, coupling=name) for name, x in parts.items() if x)
    dm = js.DarkMatter(mass, interaction=sum(rest, first), annihilation=FAINT)
    with warnings.catch_warnings(record=True, action="always") as caught:
        pairs, number = float(js.annihilation_rate(dm)) / FAINT, float(js.population(dm))
    width = float(js.scale_radius(js.DarkMatter(mass, 1e-44)))
    thermal = (2 * np.pi * width**2) ** -1.5 * number**2 / 2
    flagged = any("not_settled" in str(x.message) for x in caught)
    return pairs / orbit_walk.cloud(walk)[1], pairs / thermal, flagged
