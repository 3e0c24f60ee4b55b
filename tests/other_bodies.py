"""Giants and planets made here, and rates that share nothing with the radial panels."""

import gzip
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.core import constants as c

EARTH_RADIUS = 6.371e8  # cm
# What `read_star` needs for each of the published bodies.
PUBLISHED = {
    "bodies/earth.csv": {},
    "bodies/jupiter.csv": {"temperature": 2e4, "composition": {"O16": 0.5, "Si": 0.5}},
    "bodies/white_dwarf.csv": {"temperature": 1e7, "composition": "C12"},
    "mesa/giant_1Msun_9Rsun_profile22.data.gz": {},
}


class Zones(NamedTuple):
    """A body in cgs, from the centre outward. The radius and mass are at each zone's outer face."""

    radius: np.ndarray
    mass: np.ndarray
    fractions: dict[str, np.ndarray]


def arrays(x, temperature, density, fractions, radius):
    """The arguments of `Star.from_arrays`, with the mass that the density adds up to."""
    mass = 4 * np.pi / 3 * radius**3 * integrate.trapezoid(density, x**3) / c.SOLAR_MASS
    rows = {"fractional_radius": x, "temperature": temperature, "density": density}
    return rows | {"mass_fractions": fractions, "mass": mass, "radius": radius}


def zones_of(rows):
    x, density = rows["fractional_radius"], rows["density"]
    mass = 4 * np.pi / 3 * integrate.cumulative_trapezoid(density, (x * rows["radius"]) ** 3)
    named = {name: value + 0 * x for name, value in rows["mass_fractions"].items()}
    return Zones(x[1:] * rows["radius"], mass, {k: (v[1:] + v[:-1]) / 2 for k, v in named.items()})


def giant(core=5e-5):
    """A carbon and oxygen core with r/R = `core`, two thin shells, and an envelope of 200 R☉."""
    x = np.union1d(np.geomspace(core / 50, 0.5, 1500), 1 - np.geomspace(0.5, 1e-5, 400))
    x = np.concatenate([[0.0], x, [1.0]])
    helium, hydrogen = (special.expit((x / (k * core) - 1) / 0.01) for k in (1.5, 2.5))
    envelope = (1.001 - x) ** 1.5 / (x + 3 * core) ** 1.5
    density = 4e-7 * (0.3 / core**3 / (1 + (x / core) ** 2) ** 3.5 + envelope) * (1 - hydrogen / 2)
    shell = np.exp(-(np.log(x / (1.5 * core) + 1e-9) ** 2) / 0.05)
    temperature = 1e8 * (1 + shell / 2) * (1 - x) / np.hypot(1, x / (3 * core)) + 3e3
    fractions = {"H1": 0.7 * hydrogen, "He4": 0.99 * helium - 0.7 * hydrogen, "Fe": 0.01}
    fractions |= {"C12": 0.3 * (1 - helium), "O16": 0.69 * (1 - helium)}
    return arrays(x, temperature, density, fractions, 200 * c.SOLAR_RADIUS)


def planet(doubled=True):
    """An iron core, a mantle and a sea. With `doubled`, each jump's radius stands twice."""
    ends = [(0.0, 0.55, 111), (0.55, 0.998, 100), (0.998, 1.0, 8)]
    x = np.concatenate(
        [np.linspace(*end)[int(i > 0 and not doubled) :] for i, end in enumerate(ends)]
    )
    layer = np.repeat(range(3), [n - (i > 0 and not doubled) for i, (*_, n) in enumerate(ends)])
    density = np.choose(layer, [13 - 10 * x**2, 8 - 4.5 * x, 1.0])
    temperature = np.choose(layer, [5500 - 5000 * x**2, 5400 - 5000 * x, 300.0])
    shares = {
        "Fe": (0.9, 0.06, 0),
        "Si": (0.1, 0.47, 0),
        "O16": (0, 0.47, 0.89),
        "H1": (0, 0, 0.11),
    }
    fractions = {name: np.array(share, dtype=float)[layer] for name, share in shares.items()}
    return arrays(x, temperature, density, fractions, EARTH_RADIUS)


@cache
def built(make, *args):
    return js.Star.from_arrays(**make(*args))


def read(path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(lacks|no age|the star's age|unnamed)")
        return js.read_star(path, **options)


def zones_in(path, composition=None, **_):
    """The zones of a MESA profile or a published CSV file, with the nuclei that it gives whole."""
    content = path.read_bytes()
    lines = (gzip.decompress(content) if path.suffix == ".gz" else content).decode().splitlines()
    if path.suffix == ".csv":
        table = np.genfromtxt(lines, delimiter=",", names=True)
        names = {"H": "H1", "He": "He4", "C": "C12", "O": "O16"}
        given = {names.get(k[2:], k[2:]): table[k] for k in table.dtype.names if k[:2] == "X_"}
        rest = given.pop("heavy", np.ones(len(table)))
        mixture = {composition: 1.0} if isinstance(composition, str) else composition or {}
        given |= {name: share * rest for name, share in mixture.items()}
        means = {name: (x + np.append(x[0], x[:-1])) / 2 for name, x in given.items()}
        return Zones(table["radius_cm"], table["enclosed_mass_g"], means)
    table = np.genfromtxt(lines[5:], names=True)[::-1]
    names = {"h1": "H1", "he4": "He4"}
    if "h1" not in table.dtype.names:
        names = {"x_mass_fraction_H": "H1", "y_mass_fraction_He": "He4"}
    radius = table["radius"] if "radius" in table.dtype.names else 10 ** table["logR"]
    given = {name: table[column] for column, name in names.items()}
    return Zones(radius * 6.957e10, table["mass"] * c.SOLAR_MASS, given)


def per_nucleus(mass, name, escape, coupling="SI"):
    """Gould's rate [1/s] for σ₀ = 1 cm² on a nucleus at rest, in the default halo, by v_esc."""
    target = nuclei.target(name)
    beta = 4 * mass * target.mass / (mass + target.mass) ** 2
    reduced = target.mass / c.PROTON_MASS * (mass + c.PROTON_MASS) / (mass + target.mass)
    size = (0.91 * target.mass ** (1 / 3) + 0.3) / c.HBAR_C
    helm = coupling == "SI" and name != "H1"
    gamma = max(helm * size**2 / 3 * mass * target.mass / c.SPEED_OF_LIGHT**2, 1e-20)
    top = np.minimum(escape * np.sqrt(beta / max(1 - beta, 1e-14)), 1500.0)[:, None]
    t, weights = special.roots_sh_legendre(96)
    u, a = top * t, 1.5 / 270.0**2
    over_speed = (
        np.sqrt(a / np.pi) / 220 * (np.exp(-a * (u - 220) ** 2) - np.exp(-a * (u + 220) ** 2))
    )
    span = beta * (u**2 + escape[:, None] ** 2) - u**2
    loss = np.exp(-gamma * u**2) * -np.expm1(-gamma * span) / gamma
    total = 2 * (target.mass_number * reduced) ** 2
    return 0.4 / mass * total / beta * c.CM_PER_KM * (top * over_speed * loss) @ weights


def plain_sum(mass, sigma0, zones):
    """Thin SI capture [1/s] on each of the zones' nuclei."""
    faces, enclosed = np.append(0.0, zones.radius), np.append(0.0, zones.mass)
    middle = np.cbrt((faces[1:] ** 3 + faces[:-1] ** 3) / 2).clip(1e-9)
    grams = np.diff(enclosed)
    outer = grams / middle
    potential = (enclosed[1:] - grams / 2) / middle + np.cumsum(outer[::-1])[::-1] - outer / 2
    escape = np.sqrt(2 * c.GRAVITATIONAL_CONSTANT * potential) / c.CM_PER_KM
    return {
        name: sigma0 * per_nucleus(mass, name, escape) @ (grams * x) / _grams(name)
        for name, x in zones.fractions.items()
    }


def _grams(name):
    return nuclei.target(name).mass * c.GRAMS_PER_GEV


def thin_misses(star, zones, masses):
    """How far thin capture is from `plain_sum`, with a row for each nucleus that the zones hold."""
    parts = js.capture_by_species(js.DarkMatter(masses, 1e-44), star, thin=True)
    sums = [plain_sum(mass, 1e-44, zones) for mass in masses]
    present = [name for name, x in zones.fractions.items() if x.any()]
    return np.array([np.array(parts[x]) / [row[x] for row in sums] - 1 for x in present])


def uniform_sphere(name, density, radius, temperature, **options):
    x, ones = np.linspace(0, 1, 50), np.ones(50)
    mass = 4 * np.pi / 3 * density * radius**3 / c.SOLAR_MASS
    rows = x, temperature * ones, density * ones, {name: 1.0}
    return js.Star.from_arrays(*rows, mass=mass, radius=radius, species=[name], **options)


def uniform_capture(mass, sigma0, name, density, radius):
    """Thin SI capture [1/s] in a uniform sphere of a heavy nucleus, at rest in the halo.

    There, v_esc² = (3 − r²/R²) GM/R, and the integral over speeds is elementary.
    """
    target, a = nuclei.target(name), 1.5 / 270.0**2
    beta = 4 * mass * target.mass / (mass + target.mass) ** 2
    reduced = target.mass / c.PROTON_MASS * (mass + c.PROTON_MASS) / (mass + target.mass)
    size = (0.91 * target.mass ** (1 / 3) + 0.3) / c.HBAR_C
    gamma = size**2 / 3 * mass * target.mass / c.SPEED_OF_LIGHT**2
    potential = 4 * np.pi / 3 * c.GRAVITATIONAL_CONSTANT * density * radius**2 / c.CM_PER_KM**2

    def shell(x):
        escape2 = potential * (3 - x**2)
        top2 = escape2 * beta / max(1 - beta, 1e-300)
        first, second = (-np.expm1(-k * top2) / k for k in (a + gamma, a + gamma * beta))
        return x**2 * (first - np.exp(-gamma * beta * escape2) * second) / gamma

    flux = 2 * a**1.5 / np.sqrt(np.pi) * integrate.quad(shell, 0, 1)[0]
    total = 2 * sigma0 * (target.mass_number * reduced) ** 2
    return (
        0.4
        / mass
        * total
        / beta
        * c.CM_PER_KM
        * flux
        * 4
        * np.pi
        * radius**3
        * density
        / _grams(name)
    )


def uniform_miss(name, density, radius, temperature, masses):
    star = uniform_sphere(name, density, radius, temperature)
    rate = js.thin_capture_rate(js.DarkMatter(masses, 1e-44), star, js.Halo(v_star=0.0))
    return rate / np.array([uniform_capture(m, 1e-44, name, density, radius) for m in masses]) - 1


def natural_mass(star):
    """The mass [GeV] whose binding energy at the centre is kT there."""
    return 2 * c.THERMAL * star.temperature[0] / float(js.escape_speed(0.0, star)) ** 2


def plane(star, *kind, **options):
    """Particles from far below a body's evaporation mass to 1 TeV, from thin to opaque."""
    masses = np.append(natural_mass(star) * np.array([3.0, 15.0, 35.0]), [5.0, 52.0, 1e3])
    return js.DarkMatter(masses[:, None], np.logspace(-46, -26, 11)[None], *kind, **options)


class Dense:
    """A star on many thin shells, for a constant SI cross-section on all its nuclei."""

    def __init__(self, star, shells=6000):
        logits = np.linspace(np.log(star.panel_radii[1] / 100), 15.0, shells)
        faces = np.union1d(special.expit(logits), [*star.panel_radii, 1.0])
        self.star, self.x, self.width = star, (faces[1:] + faces[:-1]) / 2, np.diff(faces)
        self.volume = 4 * np.pi / 3 * star.radius**3 * np.diff(faces**3)
        mass, self.temperature, density, fractions = map(np.asarray, star.at(self.x))
        surface = c.SOLAR_GM * star.mass / star.radius / c.CM_PER_KM**2
        self.rise = surface * mass / self.x**2 * self.width
        self.potential = np.cumsum(self.rise) - self.rise / 2
        self.escape = np.sqrt(2 * (surface + self.rise.sum() - self.potential))
        present = np.flatnonzero(fractions.any(axis=0))
        self.numbers = {
            star.species[i]: density * fractions[:, i] / _grams(star.species[i]) for i in present
        }

    def opacities(self, mass):
        """nᵢσᵢ [1/cm] for σ₀ = 1 cm²."""
        rows = {name: nuclei.target(name) for name in self.numbers}
        return {
            name: 2
            * self.numbers[name]
            * (x.mass_number * x.mass / c.PROTON_MASS) ** 2
            * ((mass + c.PROTON_MASS) / (mass + x.mass)) ** 2
            for name, x in rows.items()
        }

    def isothermal(self, mass, t_chi):
        shape = np.exp(-mass * (self.potential - self.potential[0]) / (c.THERMAL * t_chi))
        return shape / (shape @ self.volume)

    def cloud_temperature(self, mass):
        def excess(t_chi):
            collisions = self.isothermal(mass, t_chi) * sum(
                x * np.sqrt(t_chi / mass + self.temperature / nuclei.target(name).mass)
                for name, x in self.opacities(mass).items()
            )
            return (collisions * (self.temperature / t_chi - 1)) @ self.volume

        return optimize.brentq(excess, self.temperature.min(), self.temperature.max())

    def thin_evaporation(self, mass, sigma0):
        """E of the isothermal cloud with η = 1 [1/s]."""
        t_chi, dm = self.cloud_temperature(mass), js.DarkMatter(mass, sigma0)
        some, total = np.arange(0, len(self.x), 5), 0.0
        for name, numbers in self.numbers.items():
            local = js.local_evaporation_rate(
                dm, name, self.escape[some], self.temperature[some], t_chi
            )
            local = np.exp(np.interp(np.arange(len(self.x)), some, np.log(local)))
            total += (self.isothermal(mass, t_chi) * numbers * local) @ self.volume
        return total

    def optical_depth(self, mass, sigma0, start, z):
        """τ from r/R = `start`, at the cosine z to the outward radius."""
        faces, closest2 = np.append(0.0, np.cumsum(self.width)), start**2 * (1 - z**2)
        along = np.sqrt(np.maximum(faces**2 - closest2, 0.0))
        lengths = np.diff(np.maximum(along, start * z)) + np.diff(np.minimum(along, -start * z))
        return sigma0 * self.star.radius * lengths @ sum(self.opacities(mass).values())
