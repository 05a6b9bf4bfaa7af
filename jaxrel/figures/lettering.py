"""What stands around a plot's data: its title, its facts, and a legend that hides nothing."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

_POINTS_PER_INCH = 72
# A character's mean width and a line's height, in font sizes.
_CHARACTER, _LINE = 0.56, 1.35
# In points: the gap under the facts, the room for ticks and a label, and the margin kept around a legend.
_GAP, _UNDER_AXIS, _CLEAR = 5, 38, 5
_CORNERS = {
    "upper left": (0, 1), "lower right": (1, 0), "upper right": (1, 1), "lower left": (0, 0),
    "center right": (1, 0.5), "center left": (0, 0.5), "lower center": (0.5, 0), "upper center": (0.5, 1),
}  # fmt: skip
_MOST_COLUMNS = 3
# Further out than this many widths of the axes, a point is as good as infinitely far.
_FAR = 1e6
# Where each of the axes stood before it was lettered, and its facts: a second plot may share the axes.
_LETTERED: WeakKeyDictionary[Any, tuple[Any, list[Any]]] = WeakKeyDictionary()


def letter(ax: Any, title: str, facts: Sequence[str], corner: str) -> None:
    """The texts are final. The legend goes in a free corner, `corner` if it can, or else under the axes."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    shared = ax in _LETTERED
    place, earlier = _LETTERED.setdefault(ax, (ax.get_position(), []))
    while earlier:
        earlier.pop().remove()
    # Reading the limits settles them.
    ax.get_xlim(), ax.get_ylim()
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    shown = [(handle, label) for handle, label in entries if _in_view(ax, handle)]
    unseen = [
        label for handle, label in entries if (handle, label) not in shown and hasattr(handle, "get_xydata")
    ]
    # The facts of one fit would mislead about axes that hold several.
    facts = [] if shared else [*facts, *[f"Out of view: {'; '.join(unseen)}"] * bool(unseen and facts)]
    small, large = (
        FontProperties(size=size).get_size_in_points() for size in ("small", rcParams["axes.titlesize"])
    )
    width = _extent(ax)[0]
    lines = [line for fact in facts for line in _wrapped(fact, width / small)]
    above = len(lines) * _LINE * small
    heading = [line for part in title.split("\n") for line in _wrapped(part, width / large)]
    ax.set_title("\n".join(heading), pad=2 * _GAP + above if lines else None)
    if lines:
        style = {"ha": "center", "va": "bottom", "fontsize": small, "color": "0.25"}
        where = {"xycoords": "axes fraction", "xytext": (0, _GAP), "textcoords": "offset points"}
        earlier.append(ax.annotate("\n".join(lines), (0.5, 1), **where, **style))
    above += _GAP * bool(lines) + _LINE * large * max(len(heading) - 1, 0)
    _make_room(ax, place, above, 0.0)
    if ax.get_legend() is not None:
        ax.get_legend().remove()
    if shown and (below := _legend(ax, shown, corner)):
        _make_room(ax, place, above, below)


def _wrapped(text: str, width: float) -> list[str]:
    """`width` is in font sizes. Lines break after a comma or semicolon where they can."""
    room = max(int(width / _CHARACTER), 20)
    lines: list[str] = []
    for clause in text.replace("; ", ";\n").replace(", ", ",\n").split("\n"):
        if lines and len(lines[-1]) + len(clause) < room:
            lines[-1] += f" {clause}"
        else:
            lines += textwrap.wrap(clause, room, break_long_words=False, break_on_hyphens=False)
    return lines


def _make_room(ax: Any, place: Any, above: float, below: float) -> None:
    """A figure with no layout engine would cut off what stands outside its axes."""
    if ax.figure.get_layout_engine() is None and (above or below):
        point = ax.figure.dpi / _POINTS_PER_INCH / ax.figure.bbox.height
        above, below = (min(point * each, place.height / 3) for each in (above, below))
        ax.set_position([place.x0, place.y0 + below, place.width, place.height - above - below])
        ax.set_in_layout(True)


def _legend(ax: Any, entries: list[tuple[Any, str]], corner: str) -> float:
    """Returns the points that it takes under the axes."""
    from matplotlib.transforms import Bbox, offset_copy

    handles, labels = zip(*entries, strict=True)
    legend, room = ax.legend(handles, labels, loc="upper left", fontsize="small"), _extent(ax)
    size = _extent(legend)
    share = (size + 2 * _CLEAR + legend.borderaxespad * legend.prop.get_size_in_points()) / room
    drawn = [each for artist in (*ax.lines, *ax.collections, *ax.patches) for each in _shapes(ax, artist)]
    inward = ax.transAxes.inverted()
    drawn += [
        (inward.transform(inset.get_tightbbox().corners()[[0, 1, 3, 2]]), "region") for inset in ax.child_axes
    ]
    for name in sorted(_CORNERS, key=lambda name: name != corner) if (share < 1).all() else ():
        box = Bbox.from_bounds(*np.multiply(_CORNERS[name], 1 - share), *share)
        if not any(_touches(box, *each) for each in drawn):
            legend.set_loc(name)
            return 0.0
    under = offset_copy(ax.transAxes, ax.figure, y=-_UNDER_AXIS, units="points")
    style: dict[str, Any] = {"fontsize": "small", "frameon": False, "borderaxespad": 0}
    style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    for columns in range(min(len(labels), _MOST_COLUMNS), 0, -1):
        size = _extent(ax.legend(handles, labels, ncols=columns, **style))
        if size[0] < room[0]:
            break
    return size[1] + _CLEAR


def _extent(artist: Any) -> np.ndarray:
    """In points."""
    return artist.get_window_extent().size * _POINTS_PER_INCH / artist.figure.dpi


def _in_view(ax: Any, artist: Any) -> bool:
    from matplotlib.transforms import Bbox

    if isinstance(artist, tuple) or not (shapes := list(_shapes(ax, artist))):
        # A container of bars, or a stand-in that only the legend shows.
        return True
    return any(_touches(Bbox.unit().padded(1e-9), *each) for each in shapes)


def _shapes(ax: Any, artist: Any) -> Iterator[tuple[np.ndarray, str]]:
    """Corners in shares of the axes, and whether they are "points", a "line" or a "region"."""
    from matplotlib.collections import LineCollection, PathCollection

    transform = artist.get_transform()
    if hasattr(artist, "get_xydata"):
        joined = artist.get_linestyle() != "None"
        found = [(artist.get_path().vertices, "line" if joined else "points")]
    elif isinstance(artist, PathCollection):
        found, transform = [(np.asarray(artist.get_offsets()), "points")], artist.get_offset_transform()
    elif hasattr(artist, "get_paths"):
        kind = "line" if isinstance(artist, LineCollection) else "region"
        found = [(path.vertices, kind) for path in artist.get_paths()]
    else:
        found = [(artist.get_path().vertices, "region")]
    for corners, kind in found:
        if len(corners):
            with np.errstate(all="ignore"):
                shares = ax.transAxes.inverted().transform(transform.transform(corners))
            yield np.clip(shares[~np.isnan(shares).any(axis=1)], -_FAR, _FAR), kind


def _touches(box: Any, corners: np.ndarray, kind: str) -> bool:
    from matplotlib.path import Path

    if kind == "points" or len(corners) < 2:
        return bool(box.count_contains(corners))
    return bool(Path(corners).intersects_bbox(box, filled=kind == "region"))
