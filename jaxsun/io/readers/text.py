"""A file as lines of text, however it was compressed and encoded."""

import gzip
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from jaxsun.io.decoding import decode

# The largest MESA profiles, with thousands of zones and hundreds of columns, are near 40 MB.
MAX_BYTES = 128 * 10**6
MAX_LINES = 500_000
MAX_LINE_LENGTH = 100_000

_BINARY = {
    b"\x89HDF": "HDF5, such as GYRE's GSM; give a MESA profile, FGONG or CSV",
    b"CDF\x01": "netCDF; save the rows as CSV",
    b"CDF\x02": "netCDF; save the rows as CSV, or open a scan with read_scan",
    b"SIMPLE  =": "FITS; save the rows as CSV",
    b"\x93NUMPY": "a NumPy array; save the rows as CSV",
    b"PK\x03\x04": "an archive or a workbook; unpack it, or save the sheet as CSV",
    b"BZh9": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
}
_STAND_INS = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{MINUS SIGN}": "-",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\x1a": "",  # the end-of-file mark of DOS
}


@dataclass(frozen=True)
class Text:
    """The lines of a file. The last is empty if the file ends in a line break."""

    path: str
    lines: list[str]

    def error(self, cause: str, index: int | None = None) -> ValueError:
        """An error that names the file, and the line `lines[index]`."""
        line = "" if index is None else f", line {index + 1}"
        return ValueError(f"{self.path}{line}: {cause}")


def read_text(path: str | os.PathLike[str]) -> Text:
    """The file's text, or `ValueError` if it is too large, damaged or not text."""
    text = Text(os.fspath(path), [])
    with open(Path(path).expanduser(), "rb") as file:
        try:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = stream.read(MAX_BYTES + 1)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise text.error(f"the gzip data is cut off or damaged ({error})") from None
    if len(data) > MAX_BYTES:
        raise text.error(f"it holds more than the limit of {MAX_BYTES // 10**6} MB, uncompressed")

    for signature, kind in _BINARY.items():
        if data.startswith(signature):
            raise text.error(f"it is not text, but {kind}")
    content = decode(data)
    for stand_in, plain in _STAND_INS.items():
        content = content.replace(stand_in, plain)
    if re.search("[\x00-\x08]", content[:4096]):
        raise text.error(
            "it is not text; unpack an archive first, save a spreadsheet as CSV, and give FGONG in "
            "place of a binary model such as AMDL"
        )
    if content.count("\n") > MAX_LINES:
        raise text.error(f"it has more than the limit of {MAX_LINES} lines")
    if not content.strip():
        raise text.error("it is empty")
    text.lines.extend(content.split("\n"))
    for index, line in enumerate(text.lines):
        if len(line) > MAX_LINE_LENGTH:
            raise text.error(f"it is longer than the limit of {MAX_LINE_LENGTH} characters", index)
    return text
