"""Overlays, hatching and layout, on made-up numbers whose contours are known."""

import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.io import provenance
from jaxsun.io.interaction_files import to_text
from jaxsun.plot import pages

CURVE = js.Curve([2.0, 8.0], [4e-40, 4e-38], "_my $x^$ curve")


@pytest.fixture
def scan():
    axes = {"mass": np.geomspace(1, 10, 30), "sigma0": np.geomspace(1e-44, 1e-34, 41)}
    mass, sigma0 = xr.broadcast(*(xr.DataArray(x, {name: x}) for name, x in axes.items()))
    fields = {
        "depletion": 1 / (1 + (3 / mass) ** 20),
        "annihilation_rate": 1e22 * 10 ** (2 - abs(np.log10(sigma0 / 1e-39))),
        "caveat_thick_evaporation": (sigma0 > 1.1e-36).astype("i1"),
        "caveat_unresolved_evaporation": (mass > 6).astype("i1"),
    }
    return xr.Dataset(fields).assign_coords(coupling="SD", interaction="q2")


def labels(legend):
    return [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize(("total", "factor"), [(False, 0.5), (True, 1.0)])
def test_a_total_cross_section_keeps_its_place_among_the_data(scan, total, factor):
    ax = js.plot.depletion(scan, Figure().subplots(), curves=[CURVE], total=total)
    assert_allclose(ax.lines[0].get_ydata(), factor * np.array(CURVE.values))
    assert_allclose(ax.get_ylim(), 2 * factor * np.array([1e-44, 1e-34]))
    assert ("total" in ax.get_ylabel()) == total
    assert "$q_0$ = 40 MeV" in ax.get_title()


@pytest.mark.parametrize(
    ("halo", "words"),
    [
        (js.Halo(), "the paper's halo: 0.4 GeV/cm³, star 220 km/s, rms 270 km/s"),
        (js.halo("experiments"), "2105.00599): 0.3 GeV/cm³, star 250.6 km/s, rms 291.5 km/s, esc"),
        (js.PlanetHalo(5.2, js.Halo(0.5)), "Maxwellian halo: 0.5 GeV/cm³, star 220 km/s, rms 270"),
    ],
)
def test_every_figure_states_its_halo_once_and_inside_its_edges(scan, halo, words):
    scan.attrs = provenance.describe([js.DarkMatter(1.0, 1e-40)], js.sun(), halo)
    own = js.plot.depletion(scan, Figure(layout="constrained").subplots()).figure
    for figure in own, pages.scan(scan), pages.scan(scan, footer=False):
        figure.savefig(io.BytesIO(), dpi=figure.dpi)
        (text,) = [x for x in figure.findobj(Text) if "halo" in x.get_text()]
        assert words in text.get_text().replace("\n", " ")
        assert figure.bbox.count_contains(text.get_window_extent().corners()) == 4


def test_a_caveat_is_hatched_where_it_holds_unless_it_is_harmless(scan):
    ax = js.plot.depletion(scan, Figure().subplots(), hatch=True)
    (region,) = [c for c in ax.collections if isinstance(c, ContourSet) and c.filled]
    assert 1e-36 < region.get_paths()[0].vertices[:, 1].min() < 2e-36
    assert labels(ax.get_legend())[1:] == ["evaporation uncertain: opaque star"]


def test_the_excluded_region_may_end_above_and_stays_within_the_limits_masses(scan):
    ax = js.plot.excluded_region(scan, js.Curve([2, 5], [1e22, 1e22]), Figure().subplots())
    mass, sigma0 = ax.collections[0].get_paths()[0].vertices.T
    assert_allclose([sigma0.min(), sigma0.max()], [1e-41, 1e-37], rtol=1e-6)
    assert 2 <= mass.min() < mass.max() <= 5


@pytest.mark.filterwarnings("error")
def test_a_page_has_one_bar_and_one_legend_clear_of_its_panels(scan):
    several = scan.drop_vars("interaction").expand_dims(interaction=["const", "v2", "q2"])
    figure = pages.scan(several, overlays=CURVE, hatch=True, footer=False)
    figure.savefig(io.BytesIO(), format="png", dpi=figure.dpi)
    (legend,) = figure.legends
    assert [ax.get_label() for ax in figure.axes] == ["", "", "", "<colorbar>"]
    assert not any(ax.get_legend() for ax in figure.axes)
    assert not any(legend.get_window_extent().overlaps(ax.get_tightbbox()) for ax in figure.axes)
    assert labels(legend)[-1] == r"_my \$x^\$ curve"
    assert ["_0" in ax.get_title() for ax in figure.axes[:3]] == [False, True, True]
    assert figure.get_supxlabel() == ""


def test_another_number_of_an_interaction_gets_its_own_axis(scan):
    other = scan.drop_vars(["coupling", "interaction"]).rename(sigma0="neutron")
    other = other.assign_coords(neutron=np.linspace(-2, 2, 41)).where(other.mass < 8)
    other.attrs = {"interaction_text": to_text(js.Contact(1e-40, "v2")), "model": "kinetic"}
    figure = pages.scan(other)
    ax = figure.axes[0]
    assert (ax.get_ylabel(), ax.get_yscale()) == ("neutron", "linear")
    assert ax.get_title() == "SI $v^{2}$, $v_0$ = 220 km/s, kinetic model"
    assert "no value" in labels(figure.legends[0])
    with pytest.raises(ValueError, match="no total cross-section"):
        pages.scan(other, total=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": CURVE._replace(unit="GeV^-2")}, "is in GeV"),
        ({"curves": js.Curve([2, 3], [1e-4, 1e-5])}, "no cross-section in cm²"),
        ({"curves": js.Curve([2, 3], [1e-40])}, "one value for each mass"),
        ({"hatch": "thin_ice"}, "unknown caveat"),
    ],
)
def test_what_does_not_belong_on_a_map_is_refused(scan, options, message):
    with pytest.raises(ValueError, match=message):
        js.plot.depletion(scan, Figure().subplots(), **options)


def test_a_curve_outside_the_frame_is_warned_of(scan):
    with pytest.warns(UserWarning, match="'far' lies outside"):
        js.plot.depletion(scan, Figure().subplots(), curves=js.Curve([50], [1e-40], "far"))
