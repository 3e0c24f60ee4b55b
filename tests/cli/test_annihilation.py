"""The options for annihilation and self-capture, in the commands and their files."""

import json

import pytest
from numpy.testing import assert_allclose
from toy_model import TOY

import jaxsun as js
from jaxsun.cli import options

FLAGS = "--coupling SD --p-wave 1e-22 --antiparticle-fraction 0.3 --self-interaction 1e-22"
DM = js.DarkMatter(100.0, 1e-40, "const", "SD", None, js.PartialWaves(p=1e-22), 0.3, 1e-22)


def assert_describes_it(saved):
    assert json.loads(saved["annihilation_law"]) == {"kind": "partial_waves", "s": 0, "p": 1e-22}
    assert (saved["antiparticle_fraction"], saved["self_interaction_cm2"]) == (0.3, 1e-22)


@pytest.mark.slow
def test_rates_and_scan_agree_with_the_library(command, monkeypatch):
    monkeypatch.setattr(options, "model", lambda _: TOY)
    expected = js.annihilation_rate(DM, model=TOY)
    shown = json.loads(command(f"rates --mass 100 --sigma0 1e-40 {FLAGS} --json").out)
    assert_allclose(shown["annihilation_rate"], expected)
    assert_describes_it(shown["provenance"])
    plane = "--mass 100 200 2 --sigma0 1e-40 1e-39 2 --no-plot --no-checkpoint"
    status, _, err = command(f"scan -o plane.csv {plane} {FLAGS}")
    assert status == 0, err
    scan = js.read_scan("plane.csv")
    assert_allclose(scan.annihilation_rate[0, 0], expected, rtol=1e-6)
    assert_describes_it(scan.attrs)


@pytest.mark.slow
def test_a_p_wave_limit_has_no_s_wave(command, monkeypatch, tmp_path):
    monkeypatch.setattr(options, "model", lambda _: TOY)
    (tmp_path / "one.txt").write_text("100 1e23\n")
    status, out, err = command(f"limit one.txt {FLAGS} --no-plot")
    assert status == 0, err
    assert "partial waves (s 0.0, p 1e-22), antiparticle fraction 0.3" in out
    table = js.read_scan("one_limit.csv")
    assert_describes_it(table.attrs)
    assert_allclose(
        js.annihilation_rate(DM.replace(sigma0=table.sigma0.item()), model=TOY), 1e23, 1e-6
    )


def test_an_enhancement_needs_something_to_enhance(command):
    outcome = command("rates --mass 100 --sigma0 1e-40 --sommerfeld 0.01")
    assert (outcome.status, "--annihilation or --p-wave" in outcome.err) == (2, True)
