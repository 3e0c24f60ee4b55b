"""Each layout gives back the star that was written in it."""

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core.constants import SOLAR_MASS, SOLAR_RADIUS

INTERIOR = js.sun().fractional_radius < 0.9


def assert_same_structure(star, expected, tolerance=2e-4):
    assert_allclose([star.mass, star.radius], [expected.mass, expected.radius], rtol=1e-6)
    for name in ("temperature", "density", "enclosed_mass"):
        found, wanted = getattr(star, name)[INTERIOR], getattr(expected, name)[INTERIOR]
        assert_allclose(found, wanted, rtol=tolerance * (1 if name == "temperature" else 10))
    found, wanted = star.mass_fractions[INTERIOR], expected.mass_fractions[INTERIOR]
    assert_allclose(found[:, 0], wanted[:, 0], atol=2e-3)
    assert_allclose(found[:, 3:].sum(1), wanted[:, 3:].sum(1), rtol=1e-2)


def with_columns(heading, *columns, above=""):
    return above + heading + "\n" + "\n".join(synthetic.lines(columns, gap=",")) + "\n"


@pytest.mark.parametrize("layout", synthetic.FORMATS)
def test_the_sun_in_every_layout(read, layout):
    star = read(synthetic.FORMATS[layout](synthetic.sun()))
    assert_same_structure(star, js.sun("GS98"))
    assert (star.age, star.name) == (pytest.approx(4.57e9), "model")
    assert ("solar mixture" in read.notes) == (layout in ("bahcall", "fgong", "mesa"))
    assert "no age" not in read.notes


@pytest.mark.parametrize("layout", ["csv", "fgong", "mesa"])
def test_another_star_keeps_its_mass_radius_and_age(read, layout):
    star = read(synthetic.FORMATS[layout](synthetic.dwarf()))
    assert_same_structure(star, synthetic.dwarf().star())
    assert_allclose([star.mass, star.radius, star.age], [0.3, 0.29 * SOLAR_RADIUS, 5e9])


def test_an_age_replaces_the_files(read):
    assert read(synthetic.mesa(synthetic.sun()), age=1e9).age == 1e9
    with pytest.raises(ValueError, match="age must be positive"):
        read(synthetic.mesa(synthetic.sun()), age=-1.0)


@pytest.mark.parametrize("layout", ["serenelli", "bahcall", "sf3"])
def test_a_solar_table_needs_no_heading(read, layout):
    text = synthetic.FORMATS[layout](synthetic.sun())
    rows = "".join(line for line in text.splitlines(True) if line[0].isdigit())
    assert_allclose(read(rows).density, read(text).density, rtol=1e-12)


def test_a_solar_table_may_state_its_radius(read):
    text = synthetic.bahcall(synthetic.sun()).replace("6.9598E+10", "6.9570E+10")
    assert read(text).radius == 6.957e10


def test_the_47_columns_state_their_radius_in_logr(read):
    rows = synthetic.sun()
    table = np.loadtxt(synthetic.sf3(rows).splitlines())
    table[:, 3] += np.log10(6.957e10 / SOLAR_RADIUS)
    assert read("\n".join(synthetic.lines(table.T))).radius == pytest.approx(6.957e10)


def test_the_47_columns_may_begin_with_a_mass_just_below_zero(read):
    table = np.loadtxt(synthetic.sf3(synthetic.sun()).splitlines())
    centre = np.append([0.0, -5e-19], table[0, 2:])
    star = read("\n".join(synthetic.lines(np.vstack([centre, table]).T)))
    assert_same_structure(star, js.sun("GS98"), 1e-3)


def test_a_smaller_star_in_a_solar_layout_is_not_taken_for_the_sun(read):
    star = read(synthetic.serenelli(synthetic.polytrope(1.0, 0.985, core=np.inf)))
    assert star.radius == pytest.approx(0.985 * SOLAR_RADIUS)
    assert "gives no age" in read.notes


def test_an_early_end_is_continued_with_a_warning(read):
    star = read(synthetic.bahcall(synthetic.sun_at(np.linspace(0.005, 0.95, 190))))
    assert star.radius == SOLAR_RADIUS
    assert star.temperature[-1] == pytest.approx(5772)
    assert "stop at 0.950 R" in read.notes


@pytest.mark.parametrize(
    "names",
    [
        "zone q radius temperature density x_mass_fraction_H y_mass_fraction_He",
        "logT logRho logR x_mass_fraction_H z_mass_fraction_metals",
        "mass logR logT logT density density h1 he3 he4 h1",
        "logS logQ li7 h2 logRho logT mass logR h1 he3 he4 c12 c13 n14 n15 o16 o17 o18",
    ],
)
def test_mesa_with_other_columns(read, names):
    assert_same_structure(read(synthetic.mesa(synthetic.sun(), names)), js.sun("GS98"))


def thinned(text, count):
    """As MESA writes it with max_num_profile_zones."""
    lines = text.splitlines(True)
    kept = np.floor(0.5 + (len(lines) - 7) * np.arange(count) / (count - 1)).astype(int)
    return "".join(lines[:6] + [lines[6 + k] for k in kept])


@pytest.mark.parametrize(
    "names", [synthetic.MESA_NAMES, "mass logR logT logRho h1 he4", "zone logR logT logRho h1 he4"]
)
def test_a_thinned_mesa_profile(read, names):
    text = synthetic.mesa(synthetic.sun(900), names)
    # The rows that are left lie 0.012 R apart at the centre, where T is then 2.0e-4 off.
    assert_same_structure(read(thinned(text, 130)), read(text), tolerance=2.5e-4)
    with pytest.raises(ValueError, match="cut off"):
        read("".join(thinned(text, 130).splitlines(True)[:-9]))


def test_fgong_with_no_mass_at_the_centre(read):
    rows = synthetic.sun_at(np.sin(np.linspace(0.0, np.pi / 2, 300)))
    with np.errstate(divide="ignore"):
        text = synthetic.fgong(rows).replace("     -INF", "-Infinity")
    assert "-Infinity" in text
    assert_same_structure(read(text), js.sun("GS98"))


@pytest.mark.parametrize("other", [" 1.000000000E+00", "-2.500000000E+03", "             NaN"])
def test_fgong_with_another_number_in_place_of_g(read, other):
    text = synthetic.fgong(synthetic.sun()).replace(" 6.674300000E-08", other)
    assert read(text).mass == pytest.approx(6.67232 / 6.6743)


def test_an_fgong_age_that_looks_like_gyr_is_warned_of_once(read):
    text = synthetic.fgong(synthetic.sun()._replace(age=4.6))
    assert read(text).age == 4.6
    (note,) = [note for note in read.notes.splitlines() if "4.6" in note]
    assert "model: " in note
    assert read(text, age=4.6e9).age == 4.6e9 and "4.6" not in read.notes


def test_mesa_without_radii(read):
    star = read(synthetic.mesa(synthetic.dwarf(), "mass logT logRho h1 he4"))
    assert_same_structure(star, synthetic.dwarf().star())


def test_mesa_isotopes_count_as_their_element(read):
    rows = synthetic.sun()
    part = np.full(len(rows.radius), 4e-4)
    star = read(synthetic.mesa(rows, synthetic.MESA_NAMES + " fe54 fe56", fe54=part, fe56=2 * part))
    assert_allclose(star.mass_fractions[:, js.SPECIES.index("Fe")], 1.2e-3)


def test_the_metals_lumped_into_mg24_are_shared_out(read):
    rows = synthetic.sun()
    columns = synthetic.mesa_columns(rows)
    lumped = 1 - sum(columns[name] for name in synthetic.MESA_NAMES.split()[6:-1])
    surface = read(synthetic.mesa(rows, mg24=lumped)).mass_fractions[-1]
    assert_allclose(surface[10:], js.sun("GS98").mass_fractions[-1, 10:], rtol=0.02)
    assert "surplus of Mg" in read.notes


@pytest.mark.parametrize("metals", [0.002, 0.04])
def test_missing_metals_scale_with_z(read, metals):
    rows = synthetic.dwarf()
    columns = *rows[:4], np.full(len(rows.radius), 0.7), np.full(len(rows.radius), metals)
    fractions = read(with_columns("r_cm,m_g,T,rho,X,Z", *columns)).mass_fractions
    assert_allclose(fractions[:, 3:].sum(1), metals)
    assert_allclose(fractions.sum(1), 1.0)
    iron = 10 ** (7.50 - 12) * 55.845 / 1.008 / 0.0229  # Grevesse & Sauval (1998): log ε and Z/X
    assert_allclose(fractions[:, js.SPECIES.index("Fe")] / metals, iron, rtol=0.03)
    assert "lacks the elements beyond helium" in read.notes


def test_fgong_in_both_widths(read):
    narrow, wide = (synthetic.fgong(synthetic.sun(), form) for form in ("{:16.9E}", "{:27.18E}"))
    assert "E+00-1.0" in narrow
    assert_allclose(read(wide).density, read(narrow).density, rtol=1e-3)
    assert_same_structure(read(wide), read(narrow), 1e-8)


def test_fgong_keeps_gm_whatever_its_g(read):
    text = synthetic.fgong(synthetic.sun()).replace("6.674300000E-08", "6.667625700E-08")
    assert read(text).mass == pytest.approx(0.999)


@pytest.mark.parametrize(
    "heading, units",
    [
        ("radius,mass,temperature,density,X,Y", (SOLAR_RADIUS, SOLAR_MASS, 1, 1)),
        ("radius,mass,T,rho,X,Y\nkm,kg,K,kg/m3,-,-", (1e5, 1e3, 1, 1e-3)),
        ("radius,mass,T,rho,X,Y\n[cm],[g],[K],[g cm^-3],,", (1, 1, 1, 1)),
        ("r [km],m [kg],T [K],rho [kg/m3],X,Y", (1e5, 1e3, 1, 1e-3)),
        ("r/R,m/M,Temp (K),Density (g/cm^3),H1,He4", (0.29 * SOLAR_RADIUS, 0.3 * SOLAR_MASS, 1, 1)),
    ],
)
def test_csv_units(read, heading, units):
    rows = synthetic.dwarf()
    columns = [values / unit for values, unit in zip(rows, units, strict=False)]
    above = "# star_radius = 0.29 Rsun\n# star_mass = 0.3 Msun\n# age = 300 Myr\n"
    star = read(with_columns(heading, *columns, *rows.xyz()[:2], above=above))
    assert_same_structure(star, rows.star(), 1e-7)
    assert star.age == 3e8


def test_headings_that_change_the_meaning_of_a_column(read):
    rows = synthetic.dwarf()
    hydrogen, _, metals = rows.xyz()
    columns = *rows[:2], *np.log(rows[2:4]), hydrogen, 100 * metals, metals / 4, metals / 5
    star = read(with_columns("r_cm,m_g,ln T,ln(rho),X,Z [%],C/O,n_e", *columns))
    assert_same_structure(star, rows.star(), 1e-5)
    assert "lacks the elements beyond helium" in read.notes


def test_csv_with_logarithms_and_nothing_stated(read):
    rows = synthetic.dwarf()
    columns = *np.log10(rows[:4]), *rows.xyz()[:2]
    star = read(with_columns("log_r_cm,log_m_g,logT,log10_rho,X,Y", *columns))
    assert_same_structure(star, rows.star(), 1e-5)
    assert "gives no age; using the Sun's" in read.notes
