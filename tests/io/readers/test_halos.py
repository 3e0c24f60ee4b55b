"""Tabulated halos from files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js


def maxwellian(u):
    return u * (np.exp(-1.5 * ((u - 220) / 270) ** 2) - np.exp(-1.5 * ((u + 220) / 270) ** 2))


SPEEDS = np.linspace(0.0, 1200.0, 121)
MAXWELLIAN = maxwellian(SPEEDS)


def table(*columns, gap=" "):
    rows = zip(*columns, strict=True)
    return "".join(gap.join(f"{value:.10e}" for value in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        table(SPEEDS, MAXWELLIAN),
        "# From a simulation, 2 kpc around the Sun\n" + table(SPEEDS[::-1], MAXWELLIAN[::-1]),
        "f(v),v [m/s]\n" + table(MAXWELLIAN, 1e3 * SPEEDS, gap=","),
        "# v/c  f\n" + table(SPEEDS / 299792.458, MAXWELLIAN),
        "bin,Speed (km s^-1),error,PDF\n" + table(SPEEDS / 10, SPEEDS, SPEEDS, MAXWELLIAN, gap=","),
        ("u;f\r\n" + table(SPEEDS, MAXWELLIAN, gap=";").replace(".", ",")).encode("utf-16"),
    ],
    ids=["bare", "descending", "swapped", "in c", "four columns", "spreadsheet"],
)
def test_layouts(saved, text):
    halo = js.read_halo(saved(text), density=0.3)
    assert_allclose(halo.speeds, SPEEDS, rtol=1e-9)
    assert_allclose(halo.distribution, MAXWELLIAN, rtol=1e-9)
    assert halo.density == 0.3


def test_a_tabulated_maxwellian_is_the_analytic_one(saved):
    halo, dm = js.read_halo(saved(table(SPEEDS, MAXWELLIAN))), js.DarkMatter(3.0, 1e-37)
    found, expected = (js.geometric_capture_rate(dm, halo=h) for h in (halo, js.Halo()))
    assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize(
    "text, message",
    [
        (table(SPEEDS, np.where(SPEEDS == 50, -1, MAXWELLIAN)), "line 6: the distribution must be"),
        (table(np.where(SPEEDS == 50, 40, SPEEDS), MAXWELLIAN), "line 6: .* 40 km/s is repeated"),
        (table(np.where(SPEEDS == 50, 5, SPEEDS), MAXWELLIAN), "line 6: .*out of order"),
        (table(1e5 * SPEEDS, MAXWELLIAN), "line 121: the highest speed"),
        (table(SPEEDS, np.exp(-((SPEEDS / 220) ** 2))), "line 1: .*by 4πu²"),
        (table(SPEEDS, MAXWELLIAN, MAXWELLIAN), "line 1: expected 2 columns"),
        ("v [mph],f\n" + table(SPEEDS, MAXWELLIAN, gap=","), "line 1: the speed is in 'mph'"),
        (table(SPEEDS, MAXWELLIAN)[:-2], "line 121: .*cut off"),
    ],
    ids=["negative", "repeated", "order", "cm/s", "velocities", "columns", "unit", "cut off"],
)
def test_refusals(saved, text, message):
    with pytest.raises(ValueError, match=f"model, {message}"):
        js.read_halo(saved(text))


CENTRES = SPEEDS[1:] - 5
AT_CENTRES = maxwellian(CENTRES)
EDGES = np.append(0.0, np.geomspace(10, 1200, 60))
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
AT_MIDDLES = maxwellian(MIDDLES)
HEADINGS = {
    "speed,log10 f": (CENTRES, np.log10(AT_CENTRES)),
    "v [km/s],ln(f(v))": (CENTRES, np.log(AT_CENTRES)),
    "log10(v),f": (np.log10(CENTRES), AT_CENTRES),
    "ln v,pdf [s/km]": (np.log(CENTRES), AT_CENTRES),
    "v,f(v)/v": (CENTRES, AT_CENTRES / CENTRES),
    "# v  f(v)/v": (CENTRES, AT_CENTRES / CENTRES),
    "# v  log10 f": (CENTRES, np.log10(AT_CENTRES)),
    "u,f_over_u": (CENTRES, AT_CENTRES / CENTRES),
    "v,f(v)/v²": (CENTRES, AT_CENTRES / CENTRES**2),
    "v,4πv²f(v)": (CENTRES, AT_CENTRES),
    "v,dN/dlnv": (CENTRES, AT_CENTRES * CENTRES),
    "v,error,f/v": (CENTRES, CENTRES, AT_CENTRES / CENTRES),
    "speed,distribution\nm/s,s/m": (1e3 * CENTRES, AT_CENTRES),
    "speed,distribution\nkm/s,1": (CENTRES, AT_CENTRES),
    "bin_centre,counts": (CENTRES, AT_CENTRES),
    "bin_left,counts": (CENTRES - 5, 10 * AT_CENTRES),
    "v_high [km/s],density": (CENTRES + 5, AT_CENTRES),
    "vmin,vmax,N": (EDGES[:-1], EDGES[1:], AT_MIDDLES * np.diff(EDGES)),
    "v_low,v_high,pdf": (EDGES[:-1], EDGES[1:], AT_MIDDLES),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heading", HEADINGS)
def test_a_heading_is_honoured(saved, heading):
    gap = " " if heading.startswith("#") else ","
    halo = js.read_halo(saved(heading + "\n" + table(*HEADINGS[heading], gap=gap)))
    assert_allclose(halo.speeds, MIDDLES if len(halo.speeds) == 60 else CENTRES, rtol=1e-8)
    assert_allclose(halo.distribution, maxwellian(halo.speeds), rtol=1e-7)


@pytest.mark.parametrize(
    "heading, message",
    [
        ("v,log f", "does not give the base"),
        ("v,cdf", "not one that is read"),
        ("v,v*f(v)", "not one that is read"),
        ("v,v^2 f(v)", "not one that is read"),
        ("v,1/f", "not one that is read"),
        ("v,f (cumulative)", "not one that is read"),
        ("v,f [log10]", "not one that is read"),
        ("vmin,eta", "not one that is read"),
        ("v_min,f", "halo integral"),
        ("v^2,f", "the speed is in"),
        ("energy,f", "must be the speed"),
        ("bin_edge,counts", "which edge"),
        ("speed,counts", "differ in width"),
    ],
)
def test_a_heading_that_cannot_be_honoured_is_refused(saved, heading, message):
    with pytest.raises(ValueError, match=message):
        js.read_halo(saved(heading + "\n" + table(MIDDLES, AT_MIDDLES, gap=",")))


def test_an_unknown_name_is_read_with_a_warning(saved):
    with pytest.warns(UserWarning, match="'Eris' is taken as the probability per unit speed"):
        halo = js.read_halo(saved("v,Eris\n" + table(SPEEDS, MAXWELLIAN, gap=",")))
    assert_allclose(halo.distribution, MAXWELLIAN, rtol=1e-9)


def test_a_table_that_stops_early_warns(saved):
    with pytest.warns(UserWarning, match="taken as zero beyond"):
        js.read_halo(saved(table(SPEEDS[:50], MAXWELLIAN[:50])))


def test_a_distribution_of_velocities_warns(saved):
    with pytest.warns(UserWarning, match="multiply .* by 4πu²"):
        js.read_halo(saved(table(SPEEDS[1:], np.exp(-((SPEEDS[1:] / 220) ** 2)))))
