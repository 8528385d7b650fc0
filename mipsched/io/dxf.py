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
    from ezdxf.addons.r12writer import r12writer  # slow to import

    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        # This writer is many times as fast as a document's, but it declares no layers.
        file.write(_table_of_layers(colours))
        with r12writer(file) as drawing:
            for layer, points in lines:
                is_closed = len(points) > 3 and bool((points[0] == points[-1]).all())
                corners = (points[:-1] if is_closed else points).tolist()
                drawing.add_polyline(corners, closed=is_closed, layer=layer)
            for layer, faces in triangles.items():
                for corners in faces.tolist():
                    drawing.add_3dface([*corners, corners[-1]], layer=layer)


def _table_of_layers(colours: Mapping[str, int]) -> str:
    """Each group code is followed by its value."""
    tags = [0, "SECTION", 2, "TABLES", 0, "TABLE", 2, "LAYER", 70, len(colours)]
    for name, colour in colours.items():
        tags += [0, "LAYER", 2, name, 70, 0, 62, colour, 6, "CONTINUOUS"]
    return "".join(f"{tag}\n" for tag in [*tags, 0, "ENDTAB", 0, "ENDSEC"])
