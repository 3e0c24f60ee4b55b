"""Files of evolved stars and of planets: what they lack, and what is refused."""

import re

import numpy as np
import other_bodies
import pytest
import synthetic
from numpy.testing import assert_allclose
from other_bodies import PUBLISHED

import jaxsun as js

GIANT = synthetic.giant(2e-3)
CORE = GIANT.radius < 2e-3 * GIANT.star_radius


def planet(heading="X_Fe,X_Si,X_O,X_H", rows=slice(None), **factors):
    arrays = other_bodies.planet()
    zones = other_bodies.zones_of(arrays)
    columns = {"radius": np.append(0, zones.radius), "mass": np.append(0, zones.mass)}
    columns |= {name: arrays[name] for name in ("temperature", "density")}
    columns = {name: values * factors.get(name, 1) for name, values in columns.items()}
    table = np.array([*columns.values(), *arrays["mass_fractions"].values()])[:, rows]
    return "\n".join([f"r_cm,m_g,T,rho,{heading}", *synthetic.lines(table, gap=","), ""])


def burnt(names, **ashes):
    """The giant as a MESA profile whose core is these ashes. The mean weight keeps the balance."""
    columns = synthetic.mesa_columns(GIANT)
    light = ("h1", "he3", "he4", "x_mass_fraction_H", "y_mass_fraction_He")
    changes = {name: np.where(CORE, 0.0, columns[name]) for name in light}
    changes["z_mass_fraction_metals"] = np.where(CORE, 1.0, 0.02)
    changes |= {k: np.where(CORE, x, 0.0) + columns.get(k, 0.0) for k, x in ashes.items()}
    changes["logT"] = columns["logT"] + np.where(CORE, np.log10(2.9), 0.0)
    return synthetic.mesa(GIANT, f"mass logR logT logRho {names}", **changes)


def share(star, name, knot=0):
    return star.mass_fractions[knot, star.species.index(name)]


@pytest.mark.parametrize("core", [2e-3, 7e-3])
@pytest.mark.parametrize("layout", ["mesa", "fgong", "csv"])
def test_a_dense_core(read, layout, core):
    rows = synthetic.giant(core)
    layer = read(synthetic.FORMATS[layout](rows)).at(rows.radius[200:850] / rows.star_radius)
    assert_allclose(layer.density, rows.density[200:850], rtol=3e-3)
    assert_allclose(layer.temperature, rows.temperature[200:850], rtol=3e-3)


def test_a_core_without_hydrogen(read):
    star = read(synthetic.mesa(synthetic.polytrope(2.0, 2.8, core=0.4, core_hydrogen=1e-3)))
    assert_allclose(star.mass_fractions[[0, -1], 0], [1e-3, 0.7])


def test_the_ashes_that_a_network_lists(read):
    names = "h1 he3 he4 c12 n14 o16 ne20 mg24 si28 ni56"
    star = read(burnt(names, c12=0.2, o16=0.28, si28=0.2, ni56=0.3))
    assert star.species == (*js.SPECIES, "Ni56")
    assert_allclose([share(star, x) for x in ("C12", "Si", "Ni56")], [0.203, 0.2, 0.3], rtol=0.01)
    assert_allclose(star.mass_fractions[-1, :-1], GIANT.fractions[-1], rtol=0.02, atol=1e-4)


def test_ashes_that_a_profile_does_not_name(read):
    text = burnt("x_mass_fraction_H y_mass_fraction_He z_mass_fraction_metals")
    with pytest.raises(ValueError, match=r"does not name its metals.*composition=.*--star-comp"):
        read(text)
    star = read(text, composition={"C": 0.25, "O16": 0.75})
    assert_allclose([share(star, "C12"), share(star, "O16")], [0.248, 0.744], rtol=0.01)
    assert_allclose(star.mass_fractions[-1], GIANT.fractions[-1], atol=1e-9)

    header = text.replace("compiler  date", "center_c12  center_o16")
    star = read(header.replace('"gfortran"  "20240101"', "0.248  0.744"))
    assert_allclose([share(star, "C12"), share(star, "O16")], [0.248, 0.744], rtol=0.01)
    assert "taken as the ashes of helium" in read.notes


@pytest.mark.parametrize("heading", ["X_Fe,X_Sr,X_O,X_H", "Fe,Sr,O,H", "X(Fe),sr88,x_o16,h1"])
def test_a_planet_has_the_species_of_its_file(read, heading):
    star = read(planet(heading))
    assert star.species == ("H1", "O16", "Fe", "Sr")
    assert_allclose(star.at(0.55 + np.array([-1e-6, 1e-6])).density, [9.975, 5.525], rtol=1e-4)
    assert "solar mixture" not in read.notes


def test_a_core_whose_temperature_is_a_placeholder(read):
    text = planet(temperature=np.arange(219) > 110)
    with pytest.raises(ValueError, match=r"line 2: .* 111 innermost.*temperature=.*--star-temp"):
        read(text)
    assert_allclose(read(text, temperature=6e3).at([0.5, 0.6]).temperature, [6e3, 2400], 1e-4)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"temperature": 300.0}, "has a temperature in every row"),
        ({"temperature": -1.0}, "temperature must be positive"),
        ({"temperature": [1.0, 2.0]}, "one plain number"),
        ({"composition": "rock"}, "unknown nucleus 'rock'"),
        ({"composition": {"Fe": 0.5}}, "add up to 0.5"),
        ({"composition": ["Fe"]}, "a name, or a dict"),
    ],
)
def test_bad_arguments(read, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(planet(), **options)


@pytest.mark.parametrize(
    "text, cause",
    [
        (planet(temperature=1e3), "hydrostatic balance"),
        (planet(temperature=1e-3), "must be in K"),
        (planet(temperature=np.arange(219) != 50), "line 52: the temperature must be positive"),
        (planet(density=10), "integral of the density"),
        (planet(radius=1e-2), "(hydrostatic balance|integral of the density)"),
        (planet(density=np.where(abs(np.arange(219) - 150) < 3, 1.2, 1)), "line 150: .*upward"),
        (planet(rows=slice(180)), "cut off"),
        (planet("X_Fe,X_Si,rock,X_H"), "composition is missing"),
    ],
    ids=lambda value: value[-20:] if len(value) < 99 else "",
)
def test_a_damaged_planet(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("name, factor", [("density", 1e3), ("temperature", 1e-3), ("radius", 1e2)])
def test_a_giant_in_wrong_units(read, name, factor):
    with pytest.raises(ValueError, match=r"hydrostatic balance.*units"):
        read(synthetic.mesa(GIANT._replace(**{name: getattr(GIANT, name) * factor})))


# M [g], R [cm] and the central density [g/cm³] that each file prints.
FACTS = (5.9776e27, 6.371e8, 13.088), (1.8986e30, 6.9893e9, 19.069), (2.0686e33, 5.0776e8, 4.5156e7)


@pytest.mark.parametrize("name, facts", list(zip(PUBLISHED, FACTS, strict=False)))
def test_the_published_bodies(read, published, name, facts):
    star = read(published / name, **PUBLISHED[name])
    assert_allclose([star.mass * 1.98841e33, star.radius, star.density[0]], facts, rtol=1e-4)
    for lacking in PUBLISHED[name]:
        with pytest.raises(ValueError, match=f"{lacking}=.* or --star-{lacking} "):
            read(published / name, **{k: v for k, v in PUBLISHED[name].items() if k != lacking})


def test_a_white_dwarf_that_is_cut_off_or_of_the_wrong_matter(read, published):
    text = (published / "bodies/white_dwarf.csv").read_text()
    with pytest.raises(ValueError, match="cut off"):
        read(re.sub(r"(.*\n){20}\Z", "", text), temperature=1e5, composition="C12")
    with pytest.raises(ValueError, match="hydrostatic balance"):
        read(text, temperature=1e7, composition="H1")
