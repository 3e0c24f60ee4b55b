"""What the heading of a column in a table of limits says: its quantity, and its unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from jaxsun.core.constants import SECONDS_PER_YEAR

MASS, RATE, CROSS_SECTION = "a mass", "an annihilation rate", "a cross-section"
FLUX, EVENTS = "a flux", "a number of events"
UNNAMED = "a strength"  # a heading such as "limit" or "bb", which names no quantity


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?:(?<=\d)|(?![a-z]))"


def _per(time: str) -> str:
    return rf"(?:1? ?/ ?|(?<![a-z])per[ _]?)(?:{time})(?![a-z])|{_word(time)} ?\^? ?\(?-1"


# By quantity: {pattern: the unit in GeV, 1/s or cm²}
_UNITS: dict[str, dict[str, float]] = {
    MASS: {
        _word(prefix + "ev") + r"(?: ?/ ?c ?\^?2| c\^-2)?": 1e3**power
        for power, prefix in enumerate("kmgtp", -2)
    },
    RATE: {
        _per("s|sec|second") + "|" + _word("hz"): 1.0,
        _per("d|day"): 1 / 86400,
        _per("y|yr|year"): 1 / SECONDS_PER_YEAR,
    },
    FLUX: {
        r"(?<![a-z])cm ?\^?-?2[ /*]*s(?: ?\^?-1)?(?![a-z])": 1.0,
        r"km ?\^?-?2[ /*]*y(?:ea)?r(?: ?\^?-1)?": 1e-10 / SECONDS_PER_YEAR,
    },
    EVENTS: {_word("events"): 1.0},
    CROSS_SECTION: {
        _word(r"cm ?\^? ?2"): 1.0,
        _word(r"m ?\^?2"): 1e4,
        **{_word(x + r"b(?! ?\^?-1)"): 10.0 ** (-33 - 3 * i) for i, x in enumerate("npfaz")},
    },
}
_BASIC_UNITS = {MASS: "GeV", RATE: "1/s", CROSS_SECTION: "cm^2"}
_BASIC_UNITS |= {FLUX: "1/(cm^2 s)", EVENTS: "events"}
_ANY_UNIT = _word(
    r"[kmgtp]?ev|[kcf]m|m ?\^?-?[23]|sr|ergs?|[kmg]?yr|years?|months?|weeks?|days?|hr|hours?"
    r"|(?<=/)[gh]|minutes?|[kmg]hz|kg|amu|[muμ]b|\w*barns?"
)
# The first match counts. Those in plain words are not read: they differ by a factor or more.
_QUANTITIES = {
    r"captur|^c(?![a-z])|_c$|_c\W|" + _word("capt?"): "a capture rate, 2Γ only in equilibrium",
    r"evap|decay|lifetime": "a rate or a time of another process",
    r"mediator.*mass|^m_?(?:med|φ|phi)": "a mediator's mass",
    r"muon(?![ _-]neutrino)|(?:φ|phi)_?(?:μ|mu)": "a flux or a rate of muons",
    r"flux|φ|" + _word("phi"): FLUX,
    r"events": EVENTS,
    r"(?:σ|sigma)(?:_?a\w*)?[ _*]?v(?![a-z])|cm ?\^?3": "an annihilation cross-section",
    r"^2 ?\*? ?(?:γ|gamma|(?:σ|sigma)_?0)"
    r"|(?:γ|gamma|σ|sigma)\w* ?/ ?(?:2|c|m|rho|ρ)(?![a-z\d^])": "a multiple",
    "|".join([r"σ|sigma|cross|xsec", _word("sig|xs"), *_UNITS[CROSS_SECTION]]): CROSS_SECTION,
    "|".join([r"γ|gamma|annihilation", _word("ann|rate"), *_UNITS[RATE]]): RATE,
    r"mass(?!less)|^m[ _]?(?:χ|chi|x|dm|wimp)?(?![a-z])|^x\d*(?![\w-])"
    r"|^[kmgtp]ev(?:/c\^?2)?\W*$": MASS,
}
_DEVIATIONS = r"(?:(?<![\d^.])[1-5]|one|two|plus|minus|±)[ _]?(?:σ|sigma?)(?!_?0)"
_NO_LIMIT = (
    _DEVIATIONS + r"|expect|median|discover|sensitiv|project|uncert|" + _word("exp|err(or)?")
)
_LOGARITHM = re.compile(r"(?<!ana)(?<!cata)log(?!y)_?(?:10|e(?![a-z]))?|(?<![a-z])(?:lg|ln|dex)")
_BASES = {"log10": 10.0, "lg": 10.0, "ln": math.e, "loge": math.e}
_POWER_OF_TEN = re.compile(r"(?<![\d.])(?:10 ?\^ ?\(?|1(?:\.0*)?e)([+-]?\d+)")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")


class Column(NamedTuple):
    """A number stands for `factor` × `base`^number, or `factor` × number, in any stated `unit`."""

    factor: float
    base: float | None
    unit: str


def quantity(name: str) -> str:
    """What the heading is the name of."""
    plain = re.sub(_DEVIATIONS, " ", _LOGARITHM.sub("", _plain(name))).strip(" _([")
    return next((what for key, what in _QUANTITIES.items() if re.search(key, plain)), UNNAMED)


def is_estimate(name: str) -> bool:
    """Whether the heading is that of an expected limit, a band or an error."""
    return re.search(_NO_LIMIT, _plain(name)) is not None


def column(name: str, wanted: str) -> Column:
    """The meaning of a heading, or `ValueError`. The unit of a strength is taken as it stands."""
    if quantity(name) not in (wanted, UNNAMED):
        raise ValueError(f"the column {name!r} is {quantity(name)}, where {wanted} is needed")
    plain, base, factor = _plain(name), None, 1.0
    if logarithm := _LOGARITHM.search(plain):
        if (base := _BASES.get(logarithm[0].replace("_", ""))) is None:
            raise ValueError(f"the heading {name!r} does not give the base; write log10 or ln")
        plain = re.sub(r"^[\[(](.*)[\])]$", r"\1", _LOGARITHM.sub("", plain, 1).strip(" _"))
    if power := _POWER_OF_TEN.search(plain):
        if not re.search(r"(?:[\[(] ?(?:[x×*]|times)?|/|units of) ?$", plain[: power.start()]):
            raise ValueError(
                f"{name!r} does not say which way its power of ten goes; put it in the unit, as "
                "in 'rate [1e23/s]'"
            )
        plain, factor = plain.replace(power[0], "", 1), float(f"1e{power[1]}")
    if wanted == UNNAMED:
        patterns = r"\[([^\]%]*)\]", r"\(([^()%]*)\)", f"((?:1/)?{_ANY_UNIT}.*)"
        units = next(filter(None, (re.findall(pattern, plain) for pattern in patterns)), [""])
        return Column(factor, base, unit_key(units[-1]))

    found = {unit: size for unit, size in _UNITS[wanted].items() if re.search(unit, plain)}
    rest = re.sub("|".join(found), " ", plain) if found else plain
    unknown = not found and re.search(r"\[[^\]%]*[a-z][^\]%]*\]|\(1 ?/|\^-\d", rest)
    if len(found) > 1 or unknown or re.search(_ANY_UNIT, rest):
        raise ValueError(
            f"the unit of {name!r} is not one that is read; use {_BASIC_UNITS[wanted]}"
        )
    if wanted == CROSS_SECTION and re.search(r"(?:σ|sigma)_?0(?![\d.])", plain):
        factor *= 2
    return Column(factor * math.prod(found.values()), base, _BASIC_UNITS[wanted] if found else "")


def other_unit(line: str, wanted: str, size: float) -> str | None:
    """A unit of this quantity that a comment names, unless it names the one of this size too."""
    units = _UNITS.get(wanted, _UNITS[CROSS_SECTION])
    found = {x: match[0] for unit, x in units.items() if (match := re.search(unit, _plain(line)))}
    return None if size in found else next(iter(found.values()), None)


def unit_key(unit: str) -> str:
    """A unit in one spelling, so that GeV⁻² equals GeV^-2 and 1/GeV^2."""
    plain = re.sub(r"[\s_*·.^()]", "", _plain(unit)).replace("μ", "mu")
    return re.sub(r"^1?/([a-z]+)(\d*)$", lambda m: f"{m[1]}-{m[2] or 1}", plain)


def _plain(name: str) -> str:
    """In lower case, without LaTeX, and with ^ before a power."""
    name = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: "^" + m[0].translate(_RAISED), name)
    name = re.sub(r"\*\*|ˆ", "^", unicodedata.normalize("NFKC", name).lower())
    name = re.sub(r"\\(?:mathrm|textrm|text|rm|left|right|[,;! ])", " ", name)
    return " ".join(re.sub(r"_ +", "_", re.sub(r"[\\${}]", "", name)).split())
