"""Whether a result fits in memory."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def require(size: float, what: str, advice: str) -> None:
    """Raise `MemoryError` if `what` needs more bytes than this process can have."""
    if size > (limit := available()):
        raise MemoryError(
            f"{what} needs {size / 1e9:.3g} GB of memory and {limit / 1e9:.3g} GB is available; "
            f"{advice}"
        )


def available(root: Path = Path("/")) -> float:
    """The tightest limit that the system tells of [bytes], or infinity if it tells of none."""
    limits = [math.inf, *_group_limits(root)]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for line in _lines(root / "proc/meminfo"):
        if line.startswith("MemAvailable:"):
            limits.append(int(line.split()[1]) * 1024)
    # `ulimit -v` counts all that the process has mapped.
    rows = [*_lines(root / "proc/self/limits"), *_lines(root / "proc/self/status")]
    most = [row.split()[3] for row in rows if row.startswith("Max address space")]
    mapped = [int(row.split()[1]) * 1024 for row in rows if row.startswith("VmSize:")]
    limits += [max(int(size) - sum(mapped), 1) for size in most if size.isdigit()]
    return min(limit for limit in limits if limit > 0)


def _group_limits(root: Path) -> Iterator[int]:
    """The limits of Linux control groups, by which SLURM and containers kill a job."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            values = _lines(root / "sys/fs/cgroup" / controllers / folder / file)
            yield from (int(value) for value in values if value.isdigit())


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
