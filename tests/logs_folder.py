"""MESA LOGS folders, made of the synthetic Sun."""

import gzip
import re

import synthetic


def profile(model, age):
    text = synthetic.mesa(synthetic.sun()._replace(age=age))
    return re.sub(r"(?m)^7  ", f"{model}  ", text, count=1)


def write(folder, rows, index=True, zipped=()):
    """A profile for each (profile number, model number, age), and an index in that order."""
    folder.mkdir(exist_ok=True)
    for number, model, age in rows:
        text = profile(model, age).encode()
        if number in zipped:
            (folder / f"profile{number}.data.gz").write_bytes(gzip.compress(text))
        else:
            (folder / f"profile{number}.data").write_bytes(text)
    if index:
        lines = [f"{len(rows)} models.    lines hold model number, priority, and profile number."]
        lines += [f"{model:12} {1:11} {number:11}" for number, model, _ in rows]
        (folder / "profiles.index").write_text("\n".join(lines) + "\n")
    return folder
