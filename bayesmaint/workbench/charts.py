"""Charts, as options for ECharts. A user's names go in only as data, which it draws as text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayesmaint.core import palette
from bayesmaint.core.results import number

Chart = dict[str, Any]

LEFT, RIGHT = 56, 24
"""The margins (pixels) of a chart of lines, which the strip of inspections under it shares."""
HIGHEST_BETA = 7.0
"""Where a chart of β is cut. Early years reach far higher, and would flatten the part that matters."""

_INK = "#44505c"
_AXIS = {"axisLabel": {"color": _INK}, "nameTextStyle": {"color": _INK}, "nameLocation": "middle"}
_RULED = {"splitLine": {"lineStyle": {"color": "#e8ecf0"}}}
_BASE = {"animation": False, "textStyle": {"fontFamily": "Roboto, sans-serif"}, "color": list(palette.CYCLE)}


def line(name: str, xs: Iterable[float], ys: Iterable[float], colour: str, dashes: str = "solid") -> Chart:
    """Return a series for ``lines``. What is not finite leaves a gap."""
    points = [[float(f"{x:.6g}"), float(f"{y:.4g}") if math.isfinite(y) else None] for x, y in zip(xs, ys, strict=True)]
    style = {"color": colour, "lineStyle": {"type": dashes, "width": 2.5 if dashes == "solid" else 1.5}}
    return {"type": "line", "name": name, "data": points, "showSymbol": len(points) == 1, "symbol": "circle"} | style


def point(name: str, x: float, y: float) -> Chart:
    """Return a series of one labelled point. ECharts takes the name as a template, so it must not be a user's."""
    label = {"show": True, "position": "top", "formatter": name}
    return line("", [x], [y], "#1c2733") | {"type": "scatter", "symbolSize": 12, "z": 5, "label": label}


def upright(series: Chart, xs: Iterable[float]) -> Chart:
    """Return the series with a thin upright line at each x."""
    style = {"symbol": "none", "silent": True, "label": {"show": False}, "lineStyle": {"color": "#8a96a3"}}
    return series | {"markLine": {"data": [{"xAxis": x} for x in xs], **style}}


def lines(
    series: Sequence[Chart], x: str, y: str, *, x_axis: Chart | None = None, y_axis: Chart | None = None
) -> Chart:
    """Return a chart of series. ``x_axis`` and ``y_axis`` add to the options of the two axes."""
    return _BASE | {
        "aria": {"enabled": True, "label": {"description": f"A chart of {y} against {x}"}},
        "grid": {"left": LEFT, "right": RIGHT, "top": 48, "bottom": 44, "outerBoundsMode": "none"},
        "legend": {"top": 0, "itemGap": 8, "itemHeight": 8, "itemStyle": {"opacity": 0}, "textStyle": {"color": _INK}},
        "tooltip": {"trigger": "axis", "renderMode": "richText", "confine": True},
        "xAxis": {"type": "value", "name": x, "nameGap": 26, "splitLine": {"show": False}, **_AXIS, **(x_axis or {})},
        "yAxis": {"type": "value", "name": y, "nameGap": 42, **_AXIS, **_RULED, **(y_axis or {})},
        "series": list(series),
    }


def bars(values: Mapping[str, float], x: str, *, best: str | None = None) -> Chart:
    """Return a bar for each name, from the top down, with its figure. Where one is ``best``, the rest are paler."""
    data = [
        {
            "value": value,
            "label": {"show": True, "position": "right", "formatter": number(value), "color": _INK},
            "itemStyle": {"color": palette.BLUE if best in (None, name) else palette.SKY},
        }
        for name, value in values.items()
    ]
    names = {"axisLabel": {"color": _INK, "width": 210, "overflow": "break", "interval": 0}}
    return _BASE | {
        "height": 60 + 34 * len(data),
        "aria": {"enabled": True, "label": {"description": f"A bar chart of {x}"}},
        "grid": {"left": 8, "right": 56, "top": 4, "bottom": 44},
        "xAxis": {"type": "value", "name": x, "nameGap": 26, "splitNumber": 3, **_AXIS, **_RULED},
        "yAxis": {"type": "category", "data": list(values), "inverse": True, **names},
        "series": [{"type": "bar", "name": x, "data": data, "barMaxWidth": 18}],
    }
