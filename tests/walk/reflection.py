"""Halo particles that leave the star again after one collision or more."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

import jaxsun as js
from jaxsun.bodies.plasma import debye_momentum_squared
from walk import forces
from walk.capture import arrivals
from walk.motion import follow
from walk.world import build

AU = 1.495978707e13  # cm
CHARGES = "H1", "He4", "electron"
# name: the mass [GeV], the total cross-section [cm²], a dark photon's mass [GeV], and particles
CASES = {
    "electrons, 30 keV": (3e-5, 1e-37, None, 200_000),
    "electrons, 1 MeV, opaque": (1e-3, 1e-33, None, 40_000),
    "electrons, 10 GeV": (10.0, 1e-36, None, 40_000),
    "hydrogen, 3 MeV": (3e-3, 1e-34, None, 30_000),
    "hydrogen, 0.1 GeV": (0.1, 2e-35, None, 60_000),
    "dark photon, 100 keV": (1e-4, 1e-37, 0.0, 100_000),
    "dark photon, 1 MeV": (1e-3, 1e-35, 0.0, 30_000),
    "dark photon of 100 keV, 1 MeV": (1e-3, 1e-37, 1e-4, 100_000),
}


class Tenths(NamedTuple):
    """A spectrum at 1 AU."""

    edges: np.ndarray  # the speeds that part it into ten equal fluxes [km/s]
    flux: float  # [1/(cm² s)]
    mean: float  # of the speed


def entering(world, halo, rng, particles):
    """The states of so many as they cross the surface, and the rate at which all do [1/s]."""
    u, flux = arrivals(world, halo)
    speed = np.sqrt((rng.choice(u, particles, p=flux / flux.sum()) / world.speed) ** 2 + 2)
    sine2 = rng.random(particles)
    states = np.stack([np.ones(particles), -speed * (1 - sine2) ** 0.5, speed * sine2**0.5], 1)
    return states, flux.sum()


def reflected(world, halo, rng, particles, stays=False):
    """Follow each until it leaves; or, if it `stays`, until it is bound by 14 kT at the centre."""
    states, rate = entering(world, halo, rng, particles)
    run = follow(world, states, rng, floor=-14 * world.tables.variance[0] if stays else -np.inf)
    r, vr, vt = states[(run.escapes > 0) & (run.collisions > 0)].T
    speeds = world.speed * np.sqrt(np.maximum(vr**2 + vt**2 - 2 / r, 0.0))
    edges = np.concatenate([[0.0], np.quantile(speeds, np.arange(1, 10) / 10), [np.inf]])
    return Tenths(edges, rate * len(speeds) / particles / (4 * np.pi * AU**2), speeds.mean())


def simulated(name, star, halo, rng, screening=debye_momentum_squared):
    """The particle of one of `CASES`, and its spectrum.

    The screening momentum counts as one of the star's profiles. With None, it is Debye's.
    """
    mass, sigma, mediator, particles = CASES[name]
    if mediator is not None:
        interaction = js.Mediator.from_electron_cross_section(sigma, mediator, "charge", CHARGES)
        force = forces.dark_photon(mass, sigma, mediator, CHARGES)
    elif name.startswith("electrons"):
        interaction = js.Contact.from_electron_cross_section(sigma)
        force = forces.on_electrons(mass, sigma / 2)
    else:
        interaction = js.Contact(sigma / 2, coupling="SD")
        force = forces.power_law(mass, sigma / 2, "const", "SD")
    found = reflected(build(star, force, screening=screening), halo, rng, particles, mass > 5)
    return js.DarkMatter(mass, interaction=interaction), found


def published_spectra(folder):
    """DaMaSCUS-SUN's: the mass, σ̄_e, and the speeds with their fluxes."""
    rows = np.loadtxt(folder / "reflection" / "spectra.csv", delimiter=",", skiprows=1)
    for point in np.unique(rows[:, :2], axis=0):
        yield *point, *np.ascontiguousarray(rows[(rows[:, :2] == point).all(axis=1), 2:].T)


def tenths(speed, flux):
    """Of a tabulated spectrum."""
    below = cumulative_trapezoid(flux, speed, initial=0.0)
    edges = np.interp(np.linspace(0.0, below[-1], 11), below, speed)
    return Tenths(edges, below[-1], np.trapezoid(speed * flux, speed) / below[-1])


def compared(speed, flux, expected):
    """A tabulated spectrum over the `expected` one: its flux, its mean speed, and each tenth."""
    own, below = tenths(speed, np.asarray(flux)), cumulative_trapezoid(flux, speed, initial=0.0)
    parts = np.diff(np.interp(expected.edges, speed, below))
    return own.flux / expected.flux, own.mean / expected.mean, 10 * parts / expected.flux
