"""Stellar models made here, and the text of each file format for them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.interpolate import PchipInterpolator

import jaxsun as js
from jaxsun.bodies.nuclei import targets
from jaxsun.bodies.sun_fits import solar_mixture
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT, SOLAR_AGE, SOLAR_MASS, SOLAR_RADIUS

GAS_CONSTANT = 8.254e7  # k/m_p [erg/(g K)]


class Rows(NamedTuple):
    """A star in cgs, from the centre outward."""

    radius: np.ndarray
    mass: np.ndarray
    temperature: np.ndarray
    density: np.ndarray
    fractions: np.ndarray
    star_radius: float
    star_mass: float
    age: float

    @property
    def pressure(self):
        return GAS_CONSTANT * self.density * self.temperature * _particles(self.fractions)

    def species(self, name):
        return self.fractions[:, js.SPECIES.index(name)]

    def xyz(self):
        hydrogen, helium = self.fractions[:, 0], self.fractions[:, 1:3].sum(1)
        return hydrogen, helium, 1 - hydrogen - helium

    def star(self):
        return js.Star.from_arrays(
            self.radius / self.star_radius,
            self.temperature,
            self.density,
            self.fractions,
            enclosed_mass=self.mass / self.star_mass,
            mass=self.star_mass / SOLAR_MASS,
            radius=self.star_radius,
            age=self.age,
        )


def _particles(fractions):
    """1/μ of the ionised gas."""
    return fractions @ (1 / targets(js.SPECIES).mass_number) + (1 + fractions[..., 0]) / 2


@cache
def sun(rows=300):
    """The built-in GS98 Sun, on rows that crowd towards the surface."""
    return sun_at(np.sin(np.linspace(0.0, np.pi / 2, rows + 1)[1:]))


def sun_at(x):
    mass, *profiles = map(np.asarray, js.sun("GS98").at(x))
    mass = np.maximum.accumulate(mass)
    return Rows(x * SOLAR_RADIUS, mass * SOLAR_MASS, *profiles, SOLAR_RADIUS, SOLAR_MASS, SOLAR_AGE)


@cache
def polytrope(mass, radius, core=0.0, core_hydrogen=0.7, age=1e9):
    """An ideal gas in balance: convective until ln P has fallen by `core`, then of index 3.

    The hydrogen of the convective part is `core_hydrogen`, and jumps to 0.7 at its edge.
    """

    def layer(fall):
        hydrogen = np.where(fall < core, core_hydrogen, 0.7)[..., None]
        fractions = 0.02 * solar_mixture() + hydrogen * np.eye(len(js.SPECIES))[0]
        fractions = fractions + (0.98 - hydrogen) * np.eye(len(js.SPECIES))[1]
        temperature = np.exp(-0.25 * fall - 0.15 * np.minimum(fall, core))
        return temperature, np.exp(-fall) / temperature / _particles(fractions), fractions

    def slope(fall, state):  # in units where G = k/m_p = 1
        r, m = state
        density = layer(fall)[1]
        step = np.exp(-fall) * r**2 / (m * density)
        return step, 4 * np.pi * r**2 * density * step

    falls = np.linspace(0.01, np.sqrt(18.0 if core > 18 else 31.0), 800) ** 2
    centre = layer(falls[0])[1]
    r = np.sqrt(3 * falls[0] / (2 * np.pi)) / centre
    start = r, 4 / 3 * np.pi * r**3 * centre
    r, m = solve_ivp(slope, falls[[0, -1]], start, t_eval=falls, rtol=1e-9, atol=1e-20).y
    temperature, density, fractions = layer(falls)
    length, weight = radius * SOLAR_RADIUS / r[-1], mass * SOLAR_MASS / m[-1]
    temperature *= GRAVITATIONAL_CONSTANT * weight / length / GAS_CONSTANT
    r, m = r * length, m * weight
    return Rows(r, m, temperature, density * weight / length**3, fractions, r[-1], m[-1], age)


def dwarf():
    """A fully convective star of 0.3 M☉."""
    return polytrope(0.3, 0.29, core=np.inf, age=5e9)


def two_solar_masses():
    """A star of 2 M☉, half of whose convective core's hydrogen is burnt."""
    return polytrope(2.0, 2.0, core=0.6, core_hydrogen=0.35, age=6e8)


@cache
def giant(core):
    """A dense core, with r/R = `core`, under a wide envelope, in balance."""
    x = np.geomspace(1e-5, 1.0, 900)
    radius = 100 * SOLAR_RADIUS * x
    density = 0.016 / core**3 / (1 + (x / core) ** 2) ** 2.5 + (1.001 - x) ** 1.5
    mass = cumulative_trapezoid(4 / 3 * np.pi * density, radius**3, initial=0.0)
    mass += 4 / 3 * np.pi * density[0] * radius[0] ** 3
    mass, density = (values * SOLAR_MASS / mass[-1] for values in (mass, density))
    force = GRAVITATIONAL_CONSTANT * mass * density / radius**2
    pressure = -cumulative_trapezoid(force[::-1], radius[::-1], initial=0.0)[::-1]
    fractions = np.tile(dwarf().fractions[0], (len(x), 1))
    temperature = 4e3 + pressure / (GAS_CONSTANT * density * _particles(fractions))
    return Rows(radius, mass, temperature, density, fractions, radius[-1], SOLAR_MASS, 1e10)


def lines(columns, form="{:.9e}", gap="  "):
    return [gap.join(form.format(value) for value in row) for row in zip(*columns, strict=True)]


def _text(content):
    return "\n".join(content) + "\n"


def _solar_structure(rows):
    mass, radius = rows.mass / SOLAR_MASS, rows.radius / SOLAR_RADIUS
    return [mass, radius, rows.temperature, rows.density, rows.pressure, np.minimum(2 * mass, 1)]


def serenelli(rows):
    heading = "#  Mass  Radius  Temp  Rho  Pres  Lumi  " + "  ".join(js.SPECIES)
    body = lines([*_solar_structure(rows), *rows.fractions.T])
    return _text(["# A standard solar model", "# 1) Mass fraction", heading, *body])


def bahcall(rows):
    species = [rows.species(name) for name in ("H1", "He4", "He3", "C12", "N14", "O16")]
    heading = " M/Msun  R/Rsun  T  Rho  P  L/Lsun  X  Y  He3  C12  N14  O16"
    body = lines([*_solar_structure(rows), *species])
    trailer = ["", "Lsun= 3.8418E+33", "Rsun= 6.9598E+10"]
    return _text(["Standard Solar Model (2005)", "", heading, *body, *trailer])


def sf3(rows):
    mass, radius, *state, luminosity = _solar_structure(rows)
    logs = np.log10([rows.radius, state[0], state[2], state[1]])
    names = "R_sun mass_sun L_sun logR logT logP logRho Csound dm nu_pp nu_pep nu_hep nu_7Be nu_8B"
    heading = f" # {names} nu_13N nu_15O nu_17F log_ne " + " ".join(js.SPECIES)
    unused = [-1e-12 * mass] * 11
    return _text([heading, *lines([radius, mass, luminosity, *logs, *unused, *rows.fractions.T])])


def csv(rows):
    facts = {"star_radius": f"{rows.star_radius} cm", "age": f"{rows.age / 1e9} Gyr"}
    columns = [rows.radius, rows.mass, rows.temperature, rows.density, *rows.fractions.T]
    heading = "radius [cm],mass [g],temperature,density," + ",".join(js.SPECIES)
    return _text([*(f"# {k} = {v}" for k, v in facts.items()), heading, *lines(columns, gap=",")])


def fgong(rows, form="{:16.9E}"):
    """In the narrow format, a negative number touches the one before."""
    hydrogen, _, metals = rows.xyz()
    variables = np.full((len(metals), 25), -1.0)
    variables[:, 0], variables[:, 1] = rows.radius, np.log(rows.mass / rows.star_mass)
    variables[:, 2:6] = np.stack([rows.temperature, rows.pressure, rows.density, hydrogen], 1)
    variables[:, 16] = metals
    variables[:, 20:] = np.stack([rows.species(s) for s in ("He3", "C12", "C13", "N14", "O16")], 1)
    constants = [rows.star_mass, rows.star_radius, 3.8e33, 0.02, 0.7, 2, 0, 0, 0, 0, -54, -36]
    constants += [rows.age, 5772.0, GRAVITATIONAL_CONSTANT]
    values = np.append(constants, variables[::-1]).reshape(-1, 5)
    counts = f"{len(metals):10}{15:10}{25:10}{210:10}"
    return _text(["A model", "in four", "lines", "", counts, *lines(values.T, form, "")])


def mesa_columns(rows):
    """The tests' columns. r and m are at a cell's outer face, the rest in its middle."""
    inner = np.append(0.0, rows.radius[:-1])
    middle = np.cbrt((inner**3 + rows.radius**3) / 2)

    def centred(values):
        return PchipInterpolator(rows.radius**2, values)(middle**2)

    temperature, density = centred(rows.temperature), np.exp(centred(np.log(rows.density)))
    columns = {
        "zone": np.arange(len(middle), 0, -1),
        "mass": rows.mass / SOLAR_MASS,
        "q": rows.mass / rows.star_mass,
        "radius": rows.radius / 6.957e10,
        "logR": np.log10(rows.radius / 6.957e10),
        "temperature": temperature,
        "logT": np.log10(temperature),
        "density": density,
        "logRho": np.log10(density),
        "logP": centred(np.log10(rows.pressure)),
        "logS": np.full(len(middle), 9.2),
        "logQ": np.log10(density / temperature**2) + 12,
        "li7": np.full(len(middle), 1e-9),
        "h2": np.full(len(middle), 1e-17),
    }
    names = "x_mass_fraction_H", "y_mass_fraction_He", "z_mass_fraction_metals"
    columns |= {name: centred(values) for name, values in zip(names, rows.xyz(), strict=True)}
    columns |= {name.lower(): centred(rows.species(name)) for name in js.SPECIES[:10]}
    return columns | {"ne20": centred(rows.species("Ne")), "mg24": centred(rows.species("Mg"))}


MESA_NAMES = "zone mass logR logT logRho logP h1 he3 he4 c12 n14 o16 ne20 mg24"


def mesa(rows, names=MESA_NAMES, **changed):
    columns, names = mesa_columns(rows) | changed, names.split()
    header = {
        "model_number": 7,
        "num_zones": len(rows.radius),
        "initial_z": 0.02,
        "star_age": rows.age,
        "photosphere_r": rows.star_radius / 6.957e10,
        "star_mass": rows.star_mass / SOLAR_MASS,
        "compiler": '"gfortran"',
        "date": '"20240101"',
    }
    above = [range(1, len(header) + 1), header, header.values()]
    above += [[], range(1, len(names) + 1), names]
    body = ["  ".join(map(str, cells)) for cells in above]
    return _text(body + lines([columns[name][::-1] for name in names]))


FORMATS = {writer.__name__: writer for writer in (serenelli, bahcall, sf3, csv, fgong, mesa)}
