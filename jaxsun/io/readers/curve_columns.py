"""What the headings of a table of limits say that its columns hold."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

from jaxsun.core.constants import SECONDS_PER_YEAR

Kind = Literal["mass", "rate", "cross-section", "other"]

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_LOGARITHM = re.compile(r"(?<![a-z])(log_?(?:10|e)|lg|ln|log(?![a-z]{2}))")
_BASES = {"log10": 10.0, "lg": 10.0, "ln": math.e, "loge": math.e}
_POWER_OF_TEN = re.compile(r"(?<![\d.])(?:10 ?\^ ?\(?|1(?:\.0*)?e)([+-]?\d+)")


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


def _per(time: str) -> str:
    return rf"(?:/ ?|(?<![a-z])per[ _]?)(?:{time})(?![a-z])|(?<![a-z])(?:{time}) ?\^? ?\(?-1"


_OVER_C2 = r"(?: ?/ ?c ?\^?2| c\^-2)?"
# By kind: {pattern: the unit in GeV, 1/s or cm²}
_UNITS: dict[Kind, dict[str, float]] = {
    "mass": {
        _word(prefix + "ev") + _OVER_C2: 1e3**power
        for prefix, power in {"k": -2, "m": -1, "g": 0, "t": 1, "p": 2}.items()
    },
    "rate": {
        _per("s|sec|second") + "|" + _word("hz"): 1.0,
        _per("d|day"): 1 / 86400,
        _per("y|yr|year"): 1 / SECONDS_PER_YEAR,
    },
    "cross-section": {
        _word(r"cm ?\^? ?2"): 1.0,
        _word(r"m ?\^?2"): 1e4,
        **{_word(prefix + "b"): 10.0 ** (-33 - 3 * i) for i, prefix in enumerate("npfaz")},
    },
    "other": {},
}
_ANY_UNIT = re.compile(
    _word(r"[kmgtp]?ev|[kc]m|m ?\^?-?[23]|sr|ergs?|yr|years?|days?|[npfz]b|barns?")
)
_MASS = re.compile(r"mass(?!less)|^m[ _]?(?:χ|chi|x|dm|wimp)?(?![a-z])")
_RATE = re.compile(r"γ|gamma|annihilation|" + _word("ann|rate"))
_CROSS_SECTION = re.compile(r"σ|sigma|cross|xsec|" + _word(r"sig|xs|cm ?\^?2|[pfz]b"))
_SIGMA0 = re.compile(r"(?:σ|sigma)_?0(?![\d.])")
# These differ from Γ or σ by a factor, or are something else altogether.
_NOT_READ = {
    r"captur|^c(?![a-z])": "a capture rate, which is 2Γ only in equilibrium",
    r"flux|φ|events|muon|" + _word("phi"): "a flux or a rate of events",
    r"(?:σ|sigma)(?:_?a\w*)?[ _*]?v(?![a-z])|cm ?\^?3": "an annihilation cross-section",
    r"^2 ?\*? ?(?:γ|gamma)|(?:γ|gamma|σ|sigma)\w* ?/ ?(?:2|c|m|rho|ρ)(?![a-z\d])": "a multiple",
}


class Column(NamedTuple):
    """A column's numbers become `factor` × `base`^number, or `factor` × number.

    Attributes:
        unit: that of the result; empty if the heading gives none.
    """

    factor: float = 1.0
    base: float | None = None
    unit: str = ""


def kind(name: str) -> Kind:
    """What the heading is the name of."""
    plain = _LOGARITHM.sub("", _plain(name)).strip(" _([")
    if any(re.search(pattern, plain) for pattern in _NOT_READ):
        return "other"
    if _CROSS_SECTION.search(plain):
        return "cross-section"
    if _RATE.search(plain) or any(re.search(unit, plain) for unit in _UNITS["rate"]):
        return "rate"
    is_energy = any(re.fullmatch(unit, plain.strip("])")) for unit in _UNITS["mass"])
    return "mass" if is_energy or _MASS.search(plain) else "other"


def column(name: str, wanted: Kind) -> Column:
    """The meaning of a heading, or `ValueError`. For "other", the unit is taken as it stands."""
    plain, base = _without_logarithm(name)
    for pattern, what in _NOT_READ.items():
        if wanted != "mass" and re.search(pattern, plain.strip(" _([")):
            raise ValueError(f"the column {name!r} is {what}, and is not read")
    if kind(name) not in (wanted, "other"):
        needed = {"rate": "an annihilation rate [1/s]", "mass": "the mass"}.get(wanted)
        raise ValueError(
            f"the column {name!r} is a {kind(name)}, where {needed or 'a strength'} is needed"
        )
    plain, factor = _without_scale(plain, name)
    if wanted == "other":
        brackets = re.findall(r"\[([^\]]*)\]", plain) or re.findall(r"\(([^()%]*)\)", plain)
        return Column(factor, base, unit_key(brackets[-1]) if brackets else "")

    found = {unit: size for unit, size in _UNITS[wanted].items() if re.search(unit, plain)}
    rest = re.sub("|".join(found), " ", plain) if found else plain
    unknown = not found and re.search(r"\[[^\]%]*[a-z][^\]%]*\]", rest)
    if len(found) > 1 or unknown or _ANY_UNIT.search(rest):
        examples = {"mass": "GeV, TeV or MeV", "rate": "1/s or 1/yr"}.get(wanted, "cm^2 or pb")
        raise ValueError(f"the unit of {name!r} is not one that is read; use {examples}")
    if wanted == "cross-section" and _SIGMA0.search(plain):
        factor *= 2
    unit = {"mass": "GeV", "rate": "1/s"}.get(wanted, "cm^2") if found else ""
    return Column(factor * math.prod(found.values()), base, unit)


def other_unit(line: str, wanted: Kind) -> str | None:
    """A unit of this kind that a comment names, unless it names the usual one too."""
    plain = _plain(line)
    found = {size: m[0] for unit, size in _UNITS[wanted].items() if (m := re.search(unit, plain))}
    return None if 1.0 in found else next(iter(found.values()), None)


def unit_key(unit: str) -> str:
    """A unit in one spelling, so that GeV⁻² equals GeV^-2 and 1/GeV^2."""
    plain = re.sub(r"[\s_*·.^()]", "", _plain(unit)).replace("μ", "mu")
    return re.sub(r"^1?/([a-z]+)(\d*)$", lambda m: f"{m[1]}-{m[2] or 1}", plain)


def _plain(name: str) -> str:
    """In lower case, without LaTeX, and with ^ before a power."""
    name = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: "^" + m[0].translate(_RAISED), name)
    name = unicodedata.normalize("NFKC", name).lower().replace("**", "^")
    name = re.sub(r"\\(?:mathrm|textrm|text|rm|left|right|[,;! ])", " ", name)
    name = re.sub(r"[\\${}]", "", name).replace("_ ", "_")
    return re.sub(r"\s+", " ", name).strip()


def _without_logarithm(name: str) -> tuple[str, float | None]:
    plain = _plain(name)
    if (match := _LOGARITHM.search(plain)) is None:
        return plain, None
    if (base := _BASES.get(match[1].replace("_", ""))) is None:
        raise ValueError(f"the heading {name!r} does not give the base; write log10 or ln")
    rest = _LOGARITHM.sub("", plain, 1).strip(" _")
    return re.sub(r"^[\[(](.*)[\])]$", r"\1", rest), base


def _without_scale(plain: str, name: str) -> tuple[str, float]:
    """A power of ten is part of the unit, in its brackets or under a fraction's bar."""
    if (match := _POWER_OF_TEN.search(plain)) is None:
        return plain, 1.0
    if not re.search(r"(?:[\[(] ?(?:[x×*]|times)?|/|units of) ?$", plain[: match.start()]):
        raise ValueError(
            f"{name!r} does not say which way its power of ten goes; put it in the unit, as in "
            "'rate [1e23/s]'"
        )
    if abs(int(match[1])) > 200:
        raise ValueError(f"the power of ten in {name!r} is out of range")
    return plain[: match.start()] + plain[match.end() :], 10.0 ** int(match[1])
