import io
import warnings

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import jaxsun as js
from jaxsun.plot import pages


@pytest.fixture(scope="module")
def scan():
    masses, sigmas = np.geomspace(6, 0.5, 24), np.geomspace(1e-42, 1e-32, 41)
    return js.scan(masses, sigmas, coupling="SD", model="paper", progress=False)


@pytest.fixture(scope="module")
def paper():
    return js.plot.paper_data(interaction="const", coupling="SD", progress=False)


@pytest.fixture
def ax():
    return Figure().subplots()


def all_types(data):
    """The numbers of SD const under the names of all 14 types, to lay out without compiling."""
    types = {"interaction": list(js.INTERACTIONS), "coupling": list(js.COUPLINGS)}
    types = {dim: names for dim, names in types.items() if dim in data.dims}
    return data.isel(dict.fromkeys(types, 0), drop=True).expand_dims(types)


@pytest.mark.parametrize("draw", [js.plot.depletion, js.plot.depleted_regions])
def test_the_contour_lies_at_the_evaporation_mass_on_a_coarse_reversed_grid(scan, ax, draw):
    assert draw(scan, ax) is ax
    (contour,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    mass, sigma0 = contour.get_paths()[0].vertices.T
    for at, expected in {1e-40: 3.252092, 1e-38: 3.852542, 1e-34: 3.587375}.items():
        assert mass[np.argmin(abs(np.log(sigma0 / at)))] == pytest.approx(expected, abs=0.02)
    assert ("GeV" in ax.get_xlabel(), "cm$^2$" in ax.get_ylabel()) == (True, True)


def test_a_map_without_a_contour_says_why(scan, ax):
    js.plot.depletion(scan.isel(mass=[0, 1]), ax, colorbar=False)
    assert [text.get_text() for text in ax.texts] == [r"under $50\%$ depleted everywhere"]
    assert ax.figure.axes == [ax]


@pytest.mark.filterwarnings("error", "ignore::jaxsun.core.warning.CaveatWarning")
def test_a_star_too_cold_to_evaporate_gets_notes_for_empty_panels(scan):
    cold = js.sun().replace(temperature=js.sun().temperature / 100)
    none = js.scan(
        [30.0, 40.0], scan.sigma0.values, coupling="SD", star=cold, model="paper", progress=False
    )
    left, right = Figure().subplots(2)
    js.plot.evaporation(none.isel(mass=0), left)
    js.plot.depleted_regions(none, right)
    assert [text.get_text() for text in (*left.texts, *right.texts)] == [
        "$E$ underflows to 0 everywhere",
        r"under $50\%$ depleted everywhere",
    ]


def test_curves_show_their_own_numbers(scan):
    one = scan.isel(mass=5)
    for draw, fields in {
        js.plot.lte_fraction: ["lte_fraction"],
        js.plot.capture: ["capture", "capture_thin", "capture_geometric"],
        js.plot.evaporation: ["evaporation", "evaporation_iso", "evaporation_lte"],
    }.items():
        lines = draw(one, Figure().subplots()).lines
        for line, field in zip(lines, fields, strict=True):
            np.testing.assert_array_equal(line.get_xydata(), np.c_[one.sigma0, one[field]])


def test_the_temperature_is_in_units_of_the_central_one(scan, ax):
    (line,) = js.plot.temperature(scan, ax).lines
    expected = scan.temperature[::-1, 0] / js.sun().temperature[0]
    np.testing.assert_allclose(line.get_ydata(), expected)


def test_half_the_population_is_in_lte_on_the_knudsen_curve(scan, ax):
    (line,) = js.plot.knudsen_transition(scan, ax).lines
    on_curve = js.scan(*line.get_xydata().T, coupling="SD", model="paper", progress=False)
    np.testing.assert_allclose(np.diag(on_curve.lte_fraction), 0.5, rtol=1e-9)


def test_the_numbers_are_those_of_the_captions(paper):
    masses = {name: data.mass.item() for name, data in paper.items() if data.mass.size == 1}
    assert masses == {
        "lte_fraction": 1,
        "optical_depth": 1,
        "extinction": 1,
        "capture": 2,
        "evaporation_sd": 3,
    }
    thick = paper["capture"].isel(sigma0=-1).squeeze()
    assert thick.capture.item() == pytest.approx(thick.capture_saturation.item(), rel=0.01)
    assert thick.capture_saturation < thick.capture_geometric < thick.capture_thin
    assert all("units" in field.attrs for data in paper.values() for field in data.values())


def test_the_extinction_figure_is_the_average_of_the_optical_depth_figure(paper):
    tau = paper["optical_depth"].optical_depth.sel(radius=slice(0, 0.6))
    eta = paper["extinction"].extinction.sel(sigma0=tau.sigma0.item(), method="nearest")
    np.testing.assert_allclose(np.exp(-tau).integrate("z") / 2, eta.sel(radius=tau.radius), 0.01)


def test_the_figures_have_the_panels_of_the_paper_and_change_no_setting(paper):
    settings = dict(matplotlib.rcParams.copy())
    panels = {"capture": 4, "evaporation_sd": 7, "optical_depth": 1, "extinction": 1}
    for name, data in paper.items():
        axes = js.plot.paper_figure(name, all_types(data)).axes
        axes = [ax for ax in axes if ax.get_label() != "<colorbar>"]
        assert len(axes) == panels.get(name, 2)
        assert all(ax.get_xlabel() and ax.get_ylabel() and ax.get_title() for ax in axes)
    assert dict(matplotlib.rcParams.copy()) == settings


def test_a_star_name_is_drawn_as_text(scan):
    figure = pages.scan(scan.assign_attrs(star="$\\bad{$\n太 é"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.get_supxlabel().startswith("$\\bad{$\\n\\u592a é")


def test_without_an_axis_a_pyplot_figure_is_made(scan):
    from matplotlib import pyplot

    figure = js.plot.temperature(scan).figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("draw", "select", "message"),
    [
        (js.plot.capture, lambda d: d, r"shows one mass.*have 24.*\.sel\(mass="),
        (js.plot.depletion, lambda d: d.isel(mass=0), "two or more values of mass"),
        (js.plot.depletion, lambda d: xr.concat([d, d], "interaction"), "shows one interaction"),
        (js.plot.extinction, lambda d: d, "needs extinction"),
    ],
)
def test_data_that_do_not_suit_a_plot_are_refused(scan, ax, draw, select, message):
    with pytest.raises(ValueError, match=message):
        draw(select(scan), ax)
