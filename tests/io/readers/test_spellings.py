"""A file as people save it gives the star of the clean file."""

import gzip
import re
from functools import cache

import jax
import pytest
import synthetic
from numpy.testing import assert_allclose


@cache
def clean(layout):
    return synthetic.FORMATS[layout](synthetic.sun(100))


def separated(text, separator):
    """As a spreadsheet saves it after splitting it into cells."""
    text = re.sub(r"(?<=\d)-(?=\d\.)", " -", text)
    return "\n".join(
        line if "=" in line else re.sub(r" +(?!\[)|,", separator, line.strip())
        for line in text.split("\n")
    )


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def padded(text):
    rows = separated(text, ",").splitlines()
    width = max(row.count(",") for row in rows)
    return "".join(row + "," * (width - row.count(",")) + "\n" for row in rows)


SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("# modèle à 5772 °K\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode(), 1),
    "tabs": lambda text: separated(text, "\t"),
    "commas": lambda text: separated(text, ","),
    "padded commas": padded,
    "semicolons": lambda text: separated(text, ";"),
    "decimal commas and semicolons": lambda text: decimal_commas(separated(text, ";")),
    "decimal commas and tabs": lambda text: decimal_commas(separated(text, "\t")),
    "d exponents": lambda text: re.sub(r"(?<=\d)[eE](?=[+-])", "D", text),
    "blank rows": lambda text: text.replace("\n", "\n \n"),
    "title": lambda text: "My Sun, run 2 of 2024\n\n" + text,
    "upper case": str.upper,
    "lower case": str.lower,
    "no last line break": str.rstrip,
}


def assert_same(star, expected):
    for found, wanted in zip(jax.tree.leaves(star), jax.tree.leaves(expected), strict=True):
        assert_allclose(found, wanted, rtol=1e-12)


@pytest.mark.parametrize("layout", synthetic.FORMATS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling(read, layout, spelling):
    assert_same(read(SPELLINGS[spelling](clean(layout))), read(clean(layout)))


@pytest.mark.parametrize("layout", synthetic.FORMATS)
def test_rows_in_the_other_order(read, layout):
    rows = synthetic.sun(100)
    if layout == "mesa":
        lines = clean(layout).splitlines(True)
        text = "".join(lines[:6] + lines[:5:-1])
    else:
        text = synthetic.FORMATS[layout](synthetic.Rows(*(a[::-1] for a in rows[:5]), *rows[5:]))
    assert_same(read(text), read(clean(layout)))
