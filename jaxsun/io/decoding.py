"""The one place where a user's bytes become text."""

from charset_normalizer import from_bytes

# Latin-1 takes any bytes. Digits are the same in every code page, so only words can be garbled.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def decode(data: bytes) -> str:
    """The text in `data`. Rows of numbers look like noise beside prose, so no noise is refused."""
    found = from_bytes(data, cp_isolation=_ENCODINGS, threshold=100.0, preemptive_behaviour=False)
    return str(found.best())
