"""Legends that stand outside the frame, where they hide no contour."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

_OUTSIDE = "outside the frame"
# In inches: the room for the ticks and the label of the x axis, a handle, and a small letter.
_DROP, _HANDLE, _LETTER = 0.5, 0.45, 0.07


def below(ax: Axes, entries: Sequence[Artist], heading: str | None = None) -> None:
    """A legend under the label of the x axis."""
    if entries:
        shift = ScaledTranslation(0, -_DROP, ax.figure.dpi_scale_trans)
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + shift}
        labelled = [(str(entry.get_label()), entry) for entry in entries]
        width = ax.bbox.width / ax.figure.dpi
        _legend(ax.legend, labelled, heading, width, loc="upper center", **place).set_gid(_OUTSIDE)


def gather(figure: Figure) -> None:
    """Replace the legends of `below` by one for the whole figure, above its panels."""
    labelled: dict[tuple[str, int], Any] = {}
    heading = None
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None and legend.get_gid() == _OUTSIDE:
            labels = [text.get_text() for text in legend.get_texts()]
            # Two of the user's curves may have one name.
            keys = [(label, labels[:i].count(label)) for i, label in enumerate(labels)]
            labelled |= dict(zip(keys, legend.legend_handles, strict=True))
            heading = legend.get_title().get_text() or None
            legend.remove()
    if labelled:
        entries = [(label, handle) for (label, _), handle in labelled.items()]
        _legend(figure.legend, entries, heading, figure.get_figwidth(), loc="outside upper center")


def _legend(
    make: Callable[..., Legend],
    entries: list[tuple[str, Artist]],
    heading: str | None,
    width: float,
    **place: Any,
) -> Legend:
    labels, handles = zip(*entries, strict=True)
    longest = max(sum(c not in "$^{}" for c in label) for label in labels)
    columns = max(1, int(width / (_HANDLE + _LETTER * longest)))
    look = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "columnspacing": 1.2}
    # The labels are set afterwards: Matplotlib may drop one that begins with an underscore.
    legend = make(handles, ["-"] * len(labels), title=heading, ncols=columns, **look, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, usetex=False)
    return legend
