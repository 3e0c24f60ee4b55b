"""Whether a program prints what the manual shows."""

import re

NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?%?)")
# The kinetic model's stated accuracy: another grid may move a result this far.
TOLERANCE = 0.03


def same_number(shown, printed):
    """Whole numbers are equal. Others may differ by 1 in the last digit shown, or `TOLERANCE`."""
    if shown.lstrip("-").isdigit() or shown.endswith("%") != printed.endswith("%"):
        return shown == printed
    digits, _, exponent = shown.rstrip("%").partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    if exponent and "." not in digits:  # 2e-37 is not 1e-37
        last_digit = 0.0
    expected, found = (float(x.rstrip("%")) for x in (shown, printed))
    return abs(found - expected) <= max(1.001 * last_digit, TOLERANCE * abs(expected))


def same_line(shown, printed):
    """Words are equal, but the spaces that align numbers may differ."""
    expected, found = NUMBER.split(shown), NUMBER.split(printed)
    return (
        len(expected) == len(found)
        and [x.split() for x in expected[::2]] == [x.split() for x in found[::2]]
        and all(map(same_number, expected[1::2], found[1::2]))
    )


def matches(shown, printed):
    """For two lists of lines. A line `...` that is shown stands for any lines."""
    if not shown:
        return not printed
    if shown[0].strip() == "...":
        return any(matches(shown[1:], printed[i:]) for i in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0]) and matches(shown[1:], printed[1:])
