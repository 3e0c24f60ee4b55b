"""Interactions in TOML."""

import chex
import jax
import pytest

import jaxsun as js
from jaxsun.io.interaction_files import from_text, to_text


def shape(q, target, width):
    """A docstring with "quotes", a \\ and a 𝜒."""
    return 1 / (q + width)


PARTS = [
    js.Contact(1e-42 / 3, "q2", "SD", -0.7, ["He3", "H1"]),
    js.Contact([[1e-42], [2e-42]], js.PowerLaw('a "law"\n\x7f', "q", 3), targets="all"),
    js.Operators({1: 1e-8, 15: -9e-5}, spin=1.5),
    js.Mediator(1e-42, 0.0, "charge"),
    js.Anapole(1e-6),
    js.MagneticDipole(1e-9, "H1"),
    js.ElectricDipole(1e-23),
    js.CustomInteraction(1e-42, shape, -1, {"width": 0.1}),
]


@pytest.mark.parametrize("interaction", [*PARTS, sum(PARTS)], ids=lambda x: type(x).__name__)
def test_the_text_loses_nothing(interaction):
    again = from_text(to_text(interaction), {"shape": shape})
    assert jax.tree.structure(again) == jax.tree.structure(interaction)
    chex.assert_trees_all_equal(again, interaction)


def test_a_function_is_recorded_and_never_run():
    text = to_text(PARTS[-1])
    assert "return 1 / (q + width)" in text
    with pytest.raises(ValueError, match=r"never run.*'shape'"):
        from_text(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_a_user_writes_it(tmp_path, encoding):
    text = '[[interaction]]\nkind = "operators"  # GeV⁻²\nproton.4 = 1e-6\nspin = 1\n\n'
    text += '[[interaction]]\nkind = "contact"\nsigma0 = 1e-42\n'
    (tmp_path / "model.toml").write_text(text, encoding, newline="\r\n")
    expected = js.Operators({4: 1e-6}, spin=1) + js.Contact(1e-42)
    assert to_text(js.read_interaction(tmp_path / "model.toml")) == to_text(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "kind = .* is missing"),
        ("kind = anapole", "not valid TOML.*line 1"),
        ('kind = "dipole"', "unknown kind 'dipole'.*magnetic_dipole"),
        ('kind = "mediator"\nsigma0 = 1e-40', "mediator needs mediator_mass"),
        ('kind = "anapole"\nmoment = 1e-6\nmass = 5', "anapole key 'mass'; choose from moment"),
        ('kind = "anapole"\nmoment = "1e-6"', "moment must be.*plain number"),
        ('kind = "anapole"\nmoment = true', "moment must be.*plain number"),
        ('kind = "contact"\nsigma0 = 1e42', "sigma0 must be below.*minus sign"),
        ('kind = "operators"\nproton = 1e-8', "proton must be a dict"),
        ('[[interaction]]\nkind = "operators"\nproton.2 = 1', "interaction 1: unknown operator 2"),
        ('spin = 1\n[[interaction]]\nkind = "anapole"', "'spin' stands outside"),
        ('interaction = "q2"', r"under a heading \[\[interaction"),
        ("\udcff", "not valid TOML"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text, "utf-8", "surrogateescape")
    with pytest.raises(ValueError, match=f"model.toml: .*{message}"):
        js.read_interaction(tmp_path / "model.toml")
