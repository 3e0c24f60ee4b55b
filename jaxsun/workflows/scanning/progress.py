"""The progress bar of a scan."""

import sys

import jax
from tqdm import tqdm


def bar(total: int, unit: str, wanted: bool, step: int = 1) -> tqdm:
    """A bar on standard error, in process 0 alone, that is redrawn after `step` units or more."""
    shown = wanted and jax.process_index() == 0 and sys.stderr is not None
    watched = shown and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        total=total,
        unit=f" {unit}",
        unit_scale=step > 1,
        disable=not shown,
        miniters=step,
        maxinterval=float("inf"),
        mininterval=0.2 if watched else 10.0,  # a batch job's log keeps every update
    )


def resumed(shown: tqdm, count: int) -> None:
    """Say that `count` units come from an earlier run."""
    if count and not shown.disable:
        shown.write(f"resuming with {count:,}{shown.unit} from an interrupted scan", sys.stderr)
