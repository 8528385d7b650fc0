"""Write lines and triangles in three dimensions as DXF."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from mipsched.support.arrays import Floats
from mipsched.support.files import replacing


def write_dxf(
    path: Path,
    lines: Iterable[tuple[str, Floats]],
    triangles: Mapping[str, Floats],
    colours: Mapping[str, int],
) -> None:
    """Each is given with its layer's name, which must be our own and not a user's text.

    POLYLINE and 3DFACE are the entities that mining packages all read.
    """
    import ezdxf  # slow to import

    # Without the time and random ids, the same design gives the same file.
    options = ezdxf.options
    was_fixed = options.write_fixed_meta_data_for_testing
    options.write_fixed_meta_data_for_testing = True
    try:
        drawing = ezdxf.new("R2000", units=0)
        space = drawing.modelspace()
        for layer, colour in colours.items():
            drawing.layers.add(layer, color=colour)
        for layer, points in lines:
            is_closed = len(points) > 3 and bool((points[0] == points[-1]).all())
            corners = (points[:-1] if is_closed else points).tolist()
            space.add_polyline3d(corners, close=is_closed, dxfattribs={"layer": layer})
        for layer, faces in triangles.items():
            for corners in faces.tolist():
                space.add_3dface(corners, dxfattribs={"layer": layer})
        with replacing(path) as temporary:
            drawing.saveas(temporary)
    finally:
        options.write_fixed_meta_data_for_testing = was_fixed
