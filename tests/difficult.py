"""Stars and halos that strain the quadrature, and a capture rate that shares none of it."""

import warnings

import numpy as np
import synthetic
from scipy import integrate

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.core import constants

X = np.linspace(0, 1, 2001)


def massive_star():
    """A dense core in a thin envelope."""
    temperature = 3.3e7 * np.exp(-55 * X**2 / 3) + 3e5 * (1.1 - X)
    density = 0.48 * np.exp(-45 * X**2 - 60 * X**5) + 3e-9 * (1.02 - X)
    fractions = {"H1": 0.7, "He4": 0.28, "metals": 0.02}
    return js.Star.from_arrays(X, temperature, density, fractions, mass=293.196, radius=4.0754e12)


def sun_with(helium3):
    """The Sun with this mass fraction of He3, as a function of r/R."""
    layer = js.sun().at(X)
    fractions = np.array(layer.mass_fractions)
    fractions[:, js.SPECIES.index("He3")] = helium3(X)
    return js.Star.from_arrays(X, layer.temperature, layer.density, fractions)


def stream(speed, width, background=0.0):
    """A table of a Gaussian stream, beside this share of a smooth halo."""
    u = np.linspace(0, 1500, 1501)
    smooth = u**2 * np.exp(-((u / 300) ** 2))
    narrow = np.exp(-(((u - speed) / width) ** 2) / 2) * (u > 0)
    return js.TabulatedHalo(u, narrow / narrow.sum() + background * smooth / smooth.sum())


def dense_capture(masses, sigmas, target, star, number_density, speeds, distribution):
    """C (mass, σ₀) for a constant SI cross-section on one target, by following straight rays.

    Each ray loses a share 1 − exp(−τ) of its particles in each of many thin, uniform shells.
    """
    edges = np.append(np.linspace(0, 0.95, 1901), 1 - np.geomspace(0.0495, 1e-7, 600))
    edges = np.append(edges, 1.0)
    x = (edges[1:] + edges[:-1]) / 2
    middle = star.at(x)
    gravity = np.asarray(middle.enclosed_mass) / x**2 * np.diff(edges)
    well = 1 + np.cumsum(gravity[::-1])[::-1] - gravity / 2
    escape = np.sqrt(2 * constants.SOLAR_GM * star.mass / star.radius * well) / 1e5

    # Rays are even in b², and pass the shells inward, then outward.
    rings = np.linspace(0, 1, 501)
    b2 = (rings[1:] ** 2 + rings[:-1] ** 2) / 2
    lengths = np.diff(np.sqrt(np.maximum(edges**2 - b2[:, None], 0)), axis=1) * star.radius
    columns = lengths * number_density(x)
    columns = np.hstack([columns[:, ::-1], columns])
    before = np.cumsum(columns, axis=1) - columns
    areas = np.pi * star.radius**2 * np.diff(rings**2)

    u, f = speeds[:, None], (distribution / integrate.trapezoid(distribution, speeds))[:, None]
    w, rows = np.hypot(u, escape), []
    for mass in masses:
        dm = js.DarkMatter(mass, 1.0)
        total = float(js.thermal_cross_section(dm, target, 1.0, 1.0))
        captures = np.asarray(js.omega_minus(dm, w, target, escape)) / total
        flux = 0.4 / mass * integrate.trapezoid(f * w / u * captures, speeds, axis=0)
        flux = np.append(flux[::-1], flux)
        shares = (-np.expm1(-s * total * columns) * np.exp(-s * total * before) for s in sigmas)
        rows.append([areas @ share @ flux for share in shares])
    return np.array(rows)


def per_volume(star, target, fraction):
    """nᵢ [1/cm³] as a function of r/R, for a mass fraction that is one too."""
    grams = nuclei.target(target).mass * constants.GRAMS_PER_GEV
    return lambda x: np.asarray(star.at(x).density) * fraction(x) / grams


def maxwellian(v_star=220.0, v_dispersion=270.0):
    """Speeds, and the halo's f(u) in any normalisation."""
    u = np.linspace(max(v_star - 9 * v_dispersion, 0), v_star + 4 * v_dispersion, 801)[1:]
    decay = 1.5 / v_dispersion**2
    return u, u * np.exp(-decay * (u - v_star) ** 2) * -np.expm1(-4 * decay * u * v_star)


def random_star(rng):
    """A Sun, a polytrope or a core in an envelope. He3 ends, begins or peaks somewhere inside."""
    edge, kind = rng.uniform(0.08, 0.9), rng.integers(4)
    bump = np.exp(-(((X - edge) / rng.uniform(0.02, 0.2)) ** 2))
    helium3 = 1e-3 * [edge > X, edge < X, bump + 1e-4, 1.0 + 0 * X][rng.integers(4)]
    if kind < 2:
        body = (
            js.sun() if kind else rng.choice([synthetic.dwarf, synthetic.two_solar_masses])().star()
        )
        layer = body.at(X)
        fractions = np.array(layer.mass_fractions)
        fractions[:, js.SPECIES.index("He3")] = helium3
        rows, size = (layer.temperature, layer.density, fractions), (body.mass, body.radius)
    else:
        fall, radius = rng.uniform(12, 50), 10 ** rng.uniform(10.7, 12.7)
        density = np.exp(-fall * X**2 - rng.uniform(0, 60) * X**5)
        density += 10 ** rng.uniform(-9, -4) * (1.02 - X)
        mass = (radius / constants.SOLAR_RADIUS) ** rng.uniform(1.0, 1.5)
        volume = 4 * np.pi * radius**3 * integrate.simpson(density * X**2, x=X)
        centre = 1.5e7 * mass * constants.SOLAR_RADIUS / radius * rng.uniform(0.5, 1.0)
        temperature = centre * (np.exp(-0.4 * fall * X**2) + 0.01 * (1.1 - X))
        fractions = {"H1": 0.7, "He4": 0.28, "He3": helium3, "metals": 0.02}
        rows = temperature, density * mass * constants.SOLAR_MASS / volume, fractions
        size = mass, radius
    try:
        return js.Star.from_arrays(X, *rows, mass=size[0], radius=size[1])
    except ValueError:  # refused, which keeps the rule too
        return random_star(rng)


def random_halo(rng, tabulated):
    """From a star at rest in a warm halo to a fast, cold stream."""
    speed, width = 10 ** rng.uniform(1.5, 3.1), 10 ** rng.uniform(0.3, 2.6)
    if not tabulated:
        return js.Halo(v_star=speed, v_dispersion=width, v_escape=speed + rng.choice([200.0, 1e4]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not determine")
        return stream(speed, min(width, speed / 5), rng.choice([0.0, 0.01, 10.0]))


def misses(dm, star, halo):
    """For C, thin C and E: how far the default orders are from doubled ones, and where NaN.

    E counts above 1e-30/s, and C above one particle in the age of the universe. A default that
    counts where the doubled is NaN is infinitely far.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some results are NaN")
        out = js.rates(dm, star, halo, model="paper")
        finer = js.rates(dm, star, halo, model="paper", quadrature=js.Quadrature().doubled())
    result = {}
    for name, floor in ("capture", 1e-18), ("capture_thin", 1e-18), ("evaporation", 1e-30):
        value, converged = np.asarray(getattr(out, name)), np.asarray(getattr(finer, name))
        miss = np.nan_to_num(abs(value - converged) / np.maximum(converged, floor), nan=np.inf)
        miss = np.where((value < floor) & np.isnan(converged), np.nan, miss)
        result[name] = np.where(np.isnan(value), np.nan, miss)
    return result
