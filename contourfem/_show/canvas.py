"""Axes, labels and colour bars. matplotlib is imported only when something is drawn."""

from typing import Any

_LONG = 4  # a domain longer than this many widths is stretched


def axes(ax: Any = None, columns: int = 1, **options: Any) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    size = (0.6 + 4.8 * columns, 4.2)
    return plt.subplots(1, columns, figsize=size, layout="constrained", subplot_kw=options)[1]


def legend(ax: Any, handles: list[Any], labels: list[str], **options: Any) -> None:
    """Users' names stay text: a dollar sign starts no formula, and an underscore hides nothing."""
    box = ax.legend(handles, ["x"] * len(labels), fontsize="small", **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def label_space(ax: Any, names: str, equal: bool = True) -> None:
    ax.set(**{f"{axis}label": f"${name}$" for axis, name in zip("xyz", names, strict=False)})
    ax.ticklabel_format(useOffset=False, scilimits=(-3, 8))
    ax.locator_params(nbins=5)
    if max(map(abs, ax.get_xlim())) >= 1e4:  # long labels, as in map coordinates
        ax.locator_params(axis="x", nbins=3)
    if equal:
        ax.set_aspect("equal")


def frame(ax: Any, points: Any, names: str) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    label_space(ax, names, equal=(high - low).max() <= _LONG * (high - low).min())
