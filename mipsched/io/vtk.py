"""Write blocks or a surface as a VTK unstructured grid (.vtu), which ParaView and PyVista open."""

import base64
import zlib
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.grid import turned
from mipsched.support.arrays import Floats, Ints
from mipsched.support.files import replacing

_CELL_TYPES = {3: 5, 8: 12}  # by their corners: a triangle, and a hexahedron
_CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_TYPES = {"i": "Int", "u": "UInt", "f": "Float"}
_CHUNK = 1 << 20  # bytes compressed at a time


def write_vtk(path: str | Path, deposit: Deposit, columns: Mapping[str, np.ndarray]) -> None:
    """One cell a block, in place and turned as the grid is, with its id, tonnes and grades.

    `columns` run over the blocks. Text is stored as codes, whose labels are in `NAME_labels`.
    """
    of_deposit: dict[str, np.ndarray] = {"block": deposit.ids}
    if deposit.tonnes is not None:
        of_deposit["tonnes"] = deposit.tonnes
    if deposit.rock is not None:
        of_deposit["rock"] = np.array(deposit.rock_names)[deposit.rock]
    of_deposit |= {name: grade.mean(axis=0) for name, grade in deposit.grades.items()}
    _write(path, *_mesh(deposit), of_deposit | dict(columns))


def write_surface(path: str | Path, triangles: Floats, columns: Mapping[str, np.ndarray]) -> None:
    """`triangles` are [triangle, corner, 3], and `columns` run over them."""
    points, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    _write(path, points, corners.reshape(-1, 3), dict(columns))


def _write(path: str | Path, points: Floats, corners: Ints, columns: dict[str, np.ndarray]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(points, corners, columns))


def _lines(points: Floats, corners: Ints, columns: dict[str, np.ndarray]) -> Iterator[str]:
    yield '<?xml version="1.0"?>'
    yield (
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64" compressor="vtkZLibDataCompressor">'
    )
    yield "<UnstructuredGrid><FieldData>"
    for name, column in columns.items():
        if column.dtype.kind not in "biuf":
            labels, codes = np.unique(column.astype(str), return_inverse=True)
            columns[name] = codes.astype(np.int32)
            yield _labels(f"{name}_labels", labels.tolist())
    yield f'</FieldData><Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(corners)}">'
    yield f"<Points>{_array('points', points)}</Points><Cells>"
    yield _array("connectivity", corners.ravel())
    yield _array("offsets", corners.shape[1] * np.arange(1, len(corners) + 1))
    yield _array("types", np.full(len(corners), _CELL_TYPES[corners.shape[1]], np.uint8))
    yield "</Cells><CellData>"
    yield from (_array(name, column) for name, column in columns.items())
    yield "</CellData></Piece></UnstructuredGrid></VTKFile>"


def _mesh(deposit: Deposit) -> tuple[Floats, Ints]:
    """The corners that blocks use, as [point, 3], and each block's eight."""
    nx, ny, nz = (along + 1 for along in deposit.shape)
    stride = np.array([1, nx, nx * ny])
    corners = (deposit.cell @ stride)[:, None] + _CORNERS @ stride
    used = np.zeros(nx * ny * nz, bool)
    used[corners] = True
    cell = np.column_stack(np.unravel_index(np.flatnonzero(used), (nz, ny, nx))[::-1])
    x, y, z = ((cell - 0.5) * deposit.size).T
    points = np.column_stack([*turned(x, y, deposit.rotation), z]) + deposit.origin
    return points, (np.cumsum(used, dtype=np.int32) - 1)[corners]


def _array(name: str, array: np.ndarray) -> str:
    kind = np.dtype(np.uint8) if array.dtype == bool else array.dtype
    raw = np.ascontiguousarray(array, kind.newbyteorder("<")).ravel().view(np.uint8).data
    chunks = [zlib.compress(raw[at : at + _CHUNK], 1) for at in range(0, len(raw), _CHUNK)]
    header = np.array([len(chunks), _CHUNK, len(raw) % _CHUNK, *map(len, chunks)], "<u8")
    text = base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(chunks))
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
    return (
        f'<DataArray type="{_TYPES[kind.kind]}{8 * kind.itemsize}" Name="{escape(name)}"'
        f'{components} format="binary">{text.decode()}</DataArray>'
    )


def _labels(name: str, labels: list[str]) -> str:
    """VTK spells text as its bytes in decimal, ending each string with a zero."""
    spelt = " ".join(map(str, "".join(f"{label}\0" for label in labels).encode()))
    return (
        f'<Array type="String" Name="{escape(name)}" NumberOfTuples="{len(labels)}" '
        f'format="ascii">{spelt}</Array>'
    )
