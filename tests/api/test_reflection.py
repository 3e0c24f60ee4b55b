"""The reflected flux, against DaMaSCUS-SUN's spectra and against simulated particles."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from walk import reflection
from walk.reflection import compared, published_spectra

import jaxsun as js
from jaxsun import cli
from jaxsun.api.reflection import outflow

HALO = js.Halo(0.3, 232.6, 269.4, 544.0)
SPEEDS = np.geomspace(1.0, 3e5, 300)


def particle(mass, sigma_e, **more):
    return js.DarkMatter(mass, interaction=js.Contact.from_electron_cross_section(sigma_e), **more)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: js.reflected_flux(particle(1e-5, 1e-37), 1e3), "mass must be from 3e-05"),
        (lambda: js.reflected_flux(particle(1e-3, 1e-37), -1.0), "speed must be"),
        (lambda: js.reflected_flux(particle(1e-3, 1e-37), 1e3, model="paper"), "no reflected flux"),
        (lambda: js.rates(particle(1e-3, 1e-37)), "mass must be from 0.1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_command_refuses_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reflected_flux.txt").write_text("mine")
    for more, status, words in (
        ("", 1, "exists"),
        ("-o a.png", 2, "a table of text"),
        ("-o a.txt --speed 10 1 5", 2, "two rising speeds"),
    ):
        assert cli.main(f"reflect --mass 1e-3 --sigma0 1e-37 {more}".split()) == status
        assert words in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.optimised
class TestTheSpectrum:
    def test_against_damascus_sun(self, published):
        for mass, sigma_e, speed, expected in published_spectra(published):
            found = js.reflected_flux(particle(mass, sigma_e), speed, halo=HALO)
            flux, mean, tenths = compared(speed, found, reflection.tenths(speed, expected))
            assert abs(flux - 1) < 0.06 and abs(mean - 1) < 0.02 and np.abs(tenths - 1).max() < 0.1

    @pytest.mark.parametrize(
        "name", ["electrons, 30 keV", "electrons, 10 GeV", "dark photon, 1 MeV"]
    )
    def test_against_simulated_particles(self, name):
        dm, expected = reflection.simulated(name, js.sun(), HALO, np.random.default_rng(0))
        flux, mean, tenths = compared(SPEEDS, js.reflected_flux(dm, SPEEDS, halo=HALO), expected)
        assert abs(flux - 1) < 0.05 and abs(mean - 1) < 0.05 and np.abs(tenths - 1).max() < 0.15

    @pytest.mark.parametrize("mass", [3e-5, 0.01, 2.0, 3.2, 1e4])
    def test_what_enters_leaves_or_stays(self, mass):
        for sigma_e in 1e-37, 1e-33, 1e-29:
            dm = particle(mass, sigma_e)
            found, flux = outflow(dm, None, HALO), js.reflected_flux(dm, SPEEDS, halo=HALO)
            leaving = 4 * np.pi * reflection.AU**2 * np.trapezoid(flux * SPEEDS, np.log(SPEEDS))
            entering = js.geometric_capture_rate(dm, halo=HALO)
            assert found.unscattered > -1e-9 * entering and leaving < 1.005 * entering
            assert_allclose(found.unscattered + leaving + found.capture, entering, rtol=5e-3)

    def test_a_thin_sun_reflects_in_proportion(self):
        weak, strong = (
            js.reflected_flux(particle(1e-3, x), SPEEDS, halo=HALO) for x in (1e-50, 1e-41)
        )
        assert_allclose(1e9 * weak, strong, rtol=0.01, atol=1e-3 * strong.max())

    def test_the_fastest_millionth_holds_on_a_finer_grid(self):
        dm, speeds = particle(0.01, 2e-38), np.geomspace(1.0, 3e4, 3000)
        default, finer = (
            np.cumsum((speeds * js.reflected_flux(dm, speeds, halo=HALO, model=model))[::-1])
            for model in (js.Kinetic(), js.Kinetic().refined())
        )
        tail = default > 1e-6 * default[-1]
        assert_allclose(finer[tail], default[tail], rtol=0.2)

    def test_derivatives(self):
        def logarithm(mass, sigma_e):
            flux = js.reflected_flux(particle(1e-3 * mass, 1e-36 * sigma_e), 2e4, halo=HALO)
            return jax.numpy.log(flux)

        steps = [logarithm(*(1 + h)) - logarithm(*(1 - h)) for h in 1e-3 * np.eye(2)]
        assert_allclose(jax.grad(logarithm, (0, 1))(1.0, 1.0), np.array(steps) / 2e-3, rtol=0.01)

    @pytest.mark.parametrize(
        ("dm", "name"),
        [
            (particle(1e-4, 1e-37), "relativistic_speeds"),
            (particle(3.4, 1e-34), "slow_evaporation"),
            (particle(10.0, 1e-29), "not_converged"),
            (particle(0.01, 1e-28), "electrons_not_free"),
        ],
    )
    def test_caveats(self, dm, name):
        with pytest.warns(js.CaveatWarning, match=name) as caught:
            js.reflected_flux(dm, SPEEDS, halo=HALO)
        assert len(caught) == 1

    def test_the_command_writes_two_columns_and_a_picture(self, tmp_path, monkeypatch, capsys):
        monkeypatch.chdir(tmp_path)
        words = "reflect --mass 2e-3 --sigma-total 1e-37 --coupling electron --halo experiments"
        assert cli.main(words.split()) == 0
        speed, flux = np.loadtxt("reflected_flux.txt", unpack=True)
        dm, halo = particle(2e-3, 1e-37), js.halo("experiments")
        assert_allclose(flux, js.reflected_flux(dm, speed, halo=halo), rtol=1e-5)
        total = outflow(dm, None, halo).reflected / (4 * np.pi * reflection.AU**2)
        assert_allclose(np.trapezoid(flux, speed), total, rtol=2e-3)
        assert (tmp_path / "reflected_flux.png").stat().st_size > 1e4
        assert "wrote reflected_flux.txt and reflected_flux.png" in capsys.readouterr().out
