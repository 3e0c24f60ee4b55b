"""What the headings of a halo's table say that its columns hold."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

from jaxsun.core.constants import SPEED_OF_LIGHT

Place = Literal["point", "lower", "upper"]

_SPEED_UNITS = {"": 1.0, "kms": 1.0, "kps": 1.0, "ms": 1e-3, "cms": 1e-5, "c": SPEED_OF_LIGHT}
_SPEED_WORDS = {"speed", "speeds", "velocity", "velocities", "vel", "u", "v"}
_PLACES: dict[str, Place] = {
    **dict.fromkeys(("center", "centre", "centers", "centres", "mid", "midpoint"), "point"),
    **dict.fromkeys(("low", "lower", "lo", "left", "min", "from", "start"), "lower"),
    **dict.fromkeys(("high", "upper", "hi", "right", "max", "to", "end", "stop"), "upper"),
}
_BIN_WORDS = {"bin", "bins", "edge", "edges"}
_BASES = {"log10": 10.0, "lg": 10.0, "log2": 2.0, "ln": math.e, "loge": math.e}
_LOGARITHM = re.compile(r"(log_?(?:10|2|e)|lg|ln|log)(?![a-z]{3})[\s_]*")

_DENSITY = r"(?:(?:speed|velocity|probability|normali[sz]ed)_?)*(?:distribution|dist|pdf|density|f)"
_COUNT = r"counts?|n|number|frequency|freq|weights?|entries|hist(?:ogram)?|n?_?particles"
_SHARE = r"probability|prob|p|fraction"
_OF_SPEED = r"(?:\([uv]\)|_?[uv])?"
# A name that has one of these is a function of f(u), and must not pass for it.
_NOT_A_DISTRIBUTION = re.compile(
    r"[/*^<>∫√η]|log|ln|sqrt|exp\(|cdf|cum|integr|surviv|flux|vmin|v_min|3d|d3|vec|over|times"
    r"|(?<![a-z])(eta|per|err(or)?|sigma|std|db|dex)(?![a-z])|^[uv]\d?_?f|^[gh]\("
)


class Speed(NamedTuple):
    """A column of speeds: its unit [km/s], the base of any logarithm, and its place in a bin."""

    unit: float = 1.0
    base: float | None = None
    place: Place = "point"


class Weight(NamedTuple):
    """A column that gives f(u) once it is multiplied by u^`power`.

    Attributes:
        kind: a "density" is per unit speed and a "count" per bin. A "share" can be either, and
            an "unknown" one has a name that says nothing.
        base: of the logarithm that the column holds, if any.
    """

    kind: Literal["density", "count", "share", "unknown"] = "density"
    base: float | None = None
    power: int = 0


def names_speed(name: str) -> bool:
    """Whether the name is that of a speed, or of a place in a bin."""
    words = _words(_without_logarithm(name)[1])
    if not words or names_weight(name) or "f" in words:
        return False
    own = _words(re.split(r"[\[(]", name.lower())[0])
    of_bin = {*_SPEED_WORDS, *_PLACES, *_BIN_WORDS}
    return words[0] in _SPEED_WORDS or (set(own) <= of_bin and bool(set(own) - {"bin", "bins"}))


def names_weight(name: str) -> bool:
    """Whether the name is a known one for the distribution."""
    return _weight(_without_logarithm(name)[1]) is not None


def speed(name: str) -> Speed:
    """The meaning of the speeds' heading, or `ValueError`."""
    logarithm, rest = _without_logarithm(name)
    if not names_speed(name):  # a word of the user's own, such as x: only its unit counts
        if re.search(r"energy|[\^*]", re.split(r"[\[(]", rest)[0]):
            raise ValueError(f"the first column must be the speed; got {name!r}")
        rest = "".join(re.findall(r"[\[(].*", rest))
    words = _words(rest)
    places = {_PLACES[word] for word in words if word in _PLACES}
    if len(places) > 1 or (not places and {"edge", "edges"} & set(words)):
        raise ValueError(f"{name!r} does not say which edge of a bin it is; use v_low or v_high")
    unit = "".join(w for w in words if w not in {*_SPEED_WORDS, *_PLACES, *_BIN_WORDS, "per", "in"})
    unit = unit.replace("sec", "s").replace("s1", "s")
    if unit not in _SPEED_UNITS:
        raise ValueError(f"the speed is in {unit!r}, by {name!r}; use km/s, m/s, cm/s or c")
    return Speed(_SPEED_UNITS[unit], _base(logarithm, name), places.pop() if places else "point")


def weight(name: str) -> Weight:
    """The meaning of the distribution's heading, or `ValueError`."""
    logarithm, rest = _without_logarithm(name)
    if (known := _weight(rest)) is not None:
        return known._replace(base=_base(logarithm, name))
    if logarithm or _NOT_A_DISTRIBUTION.search(_without_unit(rest)):
        raise ValueError(
            f"the heading {name!r} is not one that is read. Give the probability per unit speed as "
            "'distribution', or use 'counts', 'f/v', 'f/v^2', 'dN/dlnv', 'log10 f' or 'ln f'"
        )
    return Weight("unknown")


def _weight(name: str) -> Weight | None:
    name = _without_unit(name)
    if re.fullmatch(rf"4\*?(?:pi|π)\*?[uv]\^?2\*?f{_OF_SPEED}|d[npf]/?d[uv]", name):
        return Weight()
    if re.fullmatch(r"d[npf]/?d(?:ln|log(?:10)?)\(?[uv]\)?", name):
        return Weight(power=-1)
    if match := re.fullmatch(rf"(?:{_DENSITY}){_OF_SPEED}((?:/|_?over_?)[uv](\^?2)?)?", name):
        return Weight(power=2 if match[2] else 1 if match[1] else 0)
    if re.fullmatch(rf"(?:{_COUNT}){_OF_SPEED}", name):
        return Weight("count")
    return Weight("share") if re.fullmatch(rf"(?:{_SHARE}){_OF_SPEED}", name) else None


def _without_logarithm(name: str) -> tuple[str, str]:
    """The name of the logarithm, if any, and what it is taken of."""
    plain = unicodedata.normalize("NFKC", name).lower().replace("**", "^").strip()
    if not (match := re.match(r"(log_?10|ln)[\s_]*", plain) or _LOGARITHM.match(plain)):
        return "", plain
    return match[1].replace("_", ""), re.sub(r"^[(\[](.*)[)\]]$", r"\1", plain[match.end() :])


def _without_unit(name: str) -> str:
    """Without spaces, and without a unit at the end: the normalisation does not matter."""
    word = r"(?:[kc]?m|s|a\.?u|arb\w*|units?|normali[sz]ed|counts?|[\W\d_])"
    name = re.sub(rf"(?:\[{word}*\]|\({word}*\))$", "", name.replace(" ", ""))
    return re.sub(r"_(?:s_per_[kc]?m|s_[kc]?m|norm\w*|arb)$", "", name)


def _words(name: str) -> list[str]:
    name = re.sub(rf"^([uv])({'|'.join(_PLACES)})(?![a-z])", r"\1 \2", name)
    return re.findall(r"[^\W_]+", name)


def _base(logarithm: str, name: str) -> float | None:
    if logarithm == "log":
        raise ValueError(f"the heading {name!r} does not give the base; write log10 or ln")
    return _BASES.get(logarithm)
