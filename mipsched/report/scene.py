"""A picture in three dimensions that a study has made of Plotly's traces."""

import json
import math
from html import escape

from mipsched.report.parts import Scene
from mipsched.support.files import plain
from mipsched.support.markup import element


def scene_html(scene: Scene) -> str:
    east, north, height = (max(length, 1e-9) for length in scene.extent)
    stretch = min(max(int(0.25 * max(east, north) / height), 1), 5)
    drawn = (east, north, max(height * stretch, 0.02 * east))
    eye = {"x": 0.6, "y": -1.5} if east >= 0.8 * north else {"x": 1.5, "y": -0.6}  # broadside
    space: dict[str, object] = {
        "aspectmode": "manual",
        "aspectratio": {a: 2 * n / math.hypot(*drawn) for a, n in zip("xyz", drawn, strict=True)},
        "camera": {"eye": eye | {"z": 1.2}, "center": {"x": 0, "y": 0, "z": -0.2}},
    }
    for axis, label in zip("xyz", scene.axes, strict=True):
        ticks = {"nticks": 4 if axis == "z" else 6, "exponentformat": "none", "showspikes": False}
        space[f"{axis}axis"] = {"title": {"text": escape(label)}} | ticks
    legend = {"x": 0, "y": 1, "orientation": "h", "itemsizing": "constant"}
    layout = {"margin": dict.fromkeys("lrtb", 0), "legend": legend, "scene": space}
    # Plotly reads some HTML in a name.
    traces = [{**trace, "name": escape(str(trace["name"]), False)} for trace in scene.traces]
    figure = json.dumps(plain({"data": traces, "layout": layout}), separators=(",", ":"))
    caption = f"{scene.caption} Drag to turn it, scroll to zoom, and click a name to hide it."
    if stretch > 1:
        caption += f" Heights are stretched {stretch} times."
    return f"""<figure><div class="scene" data-figure="{escape(figure)}">
<noscript>The 3-D view needs JavaScript.</noscript></div>
{element("figcaption", caption)}
</figure>"""
