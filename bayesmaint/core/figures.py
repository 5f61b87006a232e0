"""How ``.plot()`` reaches the code that draws, which lies in a higher package and needs matplotlib.

That package is registered here as a function that loads it. So nothing below it imports it, and matplotlib is loaded
only when a figure is first drawn.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[..., "Axes"]
"""Takes what is to be drawn, the figure's name or None, the axes or None, and the figure's options as keywords."""

_load_figures: Callable[[], Draw]


def register_figures(load: Callable[[], Draw]) -> None:
    """Say how to load the function that draws every figure. Importing ``bayesmaint`` does this."""
    global _load_figures
    _load_figures = load


class Drawable:
    """Something that has figures."""

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one of the figures, and return its axes.

        Parameters
        ----------
        kind : str, optional
            Which figure. The default is the main one, and an unknown name gets the list.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        **options
            The figure's own, such as ``target`` (a reliability index).
        """
        draw = _load_figures()
        return draw(self, kind, ax, **options)
