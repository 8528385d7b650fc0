import itertools

import numpy as np
import pandas as pd
import pytest

from mipsched import InputError


def rotate(blocks, azimuth):
    """Turn the model clockwise, and round it as an export would."""
    place = (blocks.x - 600000 + 1j * (blocks.y - 98000)).to_numpy()
    place = place * np.exp(-1j * np.radians(azimuth))
    return blocks.assign(x=(place.real + 600000).round(2), y=(place.imag + 7e6).round(2))


def sub_blocked(blocks):
    """Every third block as eight sub-blocks of unequal grade."""
    whole = blocks.assign(dx=10.0, dy=20.0, dz=5.0)
    split = whole[::3].assign(dx=5.0, dy=10.0, dz=2.5, tonnes=blocks.tonnes / 8)
    parts = [
        split.assign(
            x=split.x + 2.5 * i, y=split.y + 5 * j, z=split.z + 1.25 * k, cu=split.cu * (1 + i / 2)
        )
        for i, j, k in itertools.product((-1, 1), repeat=3)
    ]
    return pd.concat([whole.drop(split.index), *parts]).sort_index(kind="stable")


def test_indices_depth_and_row_order(blocks, read):
    cells = read(blocks).cell
    indexed = blocks.assign(x=cells[:, 0] + 1, y=cells[:, 1] + 1, z=cells[:, 2] + 1)
    for deposit in (
        read(indexed, size=[10, 20, 5]),
        read(indexed.rename(columns={"x": "IX", "y": "IY", "z": "IZ"}), size=[10, 20, 5]),
        read(indexed.assign(z=4 - indexed.z), size=[10, 20, 5], z_axis="down"),
        read(blocks.assign(z=100 - blocks.z).rename(columns={"z": "Depth"})),
    ):
        assert np.array_equal(deposit.cell, cells)
        assert deposit.size == (10, 20, 5)
    assert np.array_equal(read(blocks[::-1]).cell, cells[::-1])


def test_absent_benches_and_rounded_coordinates(blocks, read):
    cells, keep = read(blocks).cell, (blocks.z != -2.5) & (blocks.index % 7 != 3)
    assert np.array_equal(read(blocks[keep]).cell, cells[keep])
    thirds = read(blocks.assign(x=(blocks.x / 3).round(2)))
    assert np.array_equal(thirds.cell, cells)
    assert thirds.size[0] == pytest.approx(10 / 3, abs=0.005)


def test_density_times_volume(blocks, read):
    dense = blocks.drop(columns="tonnes").assign(SG=2.5, part=0.5)
    assert (read(dense).tonnes == 2500).all()
    assert (read(dense, fill="part").tonnes == 1250).all()
    assert (read(dense.assign(volume=10)).tonnes == 25).all()
    with pytest.raises(InputError, match=r"blocks\.size"):
        read(dense[dense.z == 2.5])


@pytest.mark.parametrize("azimuth", [30, -12.345, 45, 36.87, 1])
def test_rotation_is_found(azimuth, blocks, read):
    rotated = rotate(blocks, azimuth)
    deposit = read(rotated, size=[10, 20, 5])
    assert deposit.rotation == pytest.approx(azimuth, abs=0.03)
    assert np.array_equal(deposit.cell, read(blocks).cell)
    found = read(rotated)
    assert sorted(found.size) == pytest.approx([5, 10, 20], abs=0.01)
    assert np.allclose(found.centres(), rotated[["x", "y", "z"]], rtol=0, atol=0.05)


def test_a_wide_rotated_grid_and_a_stated_rotation(blocks, read):
    i, j = np.indices((400, 300)).reshape(2, -1)
    wide = pd.DataFrame({"x": 12.5 * i, "y": 12.5 * j, "z": 0, "tonnes": 1, "cu": 1})
    assert np.array_equal(read(rotate(wide, 23.4567)).cell[:, :2], np.column_stack([i, j]))
    assert np.array_equal(read(rotate(blocks, 120), rotation=120).cell, read(blocks).cell)


@pytest.mark.parametrize("azimuth", [0, 25])
def test_sub_blocks_merge_to_their_parents(azimuth, blocks, read):
    rows = sub_blocked(blocks)
    deposit = read(rotate(rows, azimuth))
    assert np.array_equal(deposit.cell, read(blocks).cell)
    assert np.allclose(deposit.tonnes, blocks.tonnes)
    assert np.allclose(deposit.grades["cu"][0], blocks.cu)
    assert np.array_equal(deposit.block_of_row, rows.index)
    assert np.array_equal(rows.index[deposit.ids], blocks.index)


def test_sub_blocks_that_cannot_be_placed(blocks, read):
    rows = sub_blocked(blocks).reset_index(drop=True)
    for table, cause in [
        (rows.drop(columns=["dx", "dy", "dz"]), "ub-blocks"),
        (rows.assign(x=rows.x.mask(rows.index == 0, 600000)), "data row 0: .*crosses"),
        (pd.concat([rows, blocks[:1].assign(dx=10, dy=20, dz=5)]), "overlap"),
        (blocks.assign(sidx=0), "octree"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(table)


def test_reblocking_conserves_mass_and_metal(blocks, read):
    deposit = read(blocks, reblock=[2, 2, 3])
    assert (deposit.shape, deposit.size) == ((3, 3, 2), (20, 40, 15))
    assert deposit.origin == (600010, 98020, -2.5)
    first = blocks[(blocks.x < 600020) & (blocks.y < 98040) & (blocks.z < 5)]
    assert deposit.tonnes[0] == pytest.approx(first.tonnes.sum())
    assert deposit.rock_names[deposit.rock[0]] == first.groupby("rock").tonnes.sum().idxmax()
    assert deposit.tonnes @ deposit.grades["cu"][0] == pytest.approx(blocks.tonnes @ blocks.cu)


def test_a_giant_grid_is_refused(read):
    diagonal = pd.DataFrame(dict.fromkeys(["x", "y", "z", "tonnes"], np.arange(2000))).assign(cu=1)
    with pytest.raises(InputError, match="at most 1,000,000,000"):
        read(diagonal)


@pytest.mark.parametrize("azimuth", [17, 30])
def test_rounding_does_not_change_the_size_of_rotated_blocks(read, azimuth):
    i, j, k = np.array(list(itertools.product(range(7), range(7), range(2)))).T
    cubes = pd.DataFrame({"x": 6e5 + 10 * i, "y": 98e3 + 10 * j, "z": 10 * k, "tonnes": 1, "cu": 1})
    assert read(rotate(cubes, azimuth)).size == (10, 10, 10)


def test_indices_beside_centres(blocks, read, caplog):
    cells = read(blocks).cell
    benches = blocks.drop(columns="z").assign(bench=4 - cells[:, 2])
    columns_and_rows = blocks.assign(x=cells[:, 0], y=cells[:, 1])
    for frame, keys in ((benches, {"z": "bench", "z_axis": "down"}), (columns_and_rows, {})):
        deposit = read(frame, size=[10, 20, 5], **keys)
        assert np.array_equal(deposit.cell, cells)
        assert deposit.size == (10, 20, 5)
        caplog.clear()
        read(frame, {"slopes.pattern": None, "slopes.angle": 45}, **keys)
        assert "Set blocks.size" in caplog.text


def test_a_z_that_could_run_either_way_is_refused(blocks, read):
    flat = blocks.drop(columns="z")
    with pytest.raises(InputError, match="z_axis"):
        read(flat.assign(bench=4 - read(blocks).cell[:, 2]), z="bench")
    with pytest.raises(InputError, match="z_axis"):
        read(flat.assign(depth=blocks.z - 10))


def test_origin_of_sub_blocks_by_depth(blocks, read):
    parts = sub_blocked(blocks)
    deposit = read(parts.assign(z=101 - parts.z), z_axis="down", origin=[600005, 98010, 108.5])
    assert np.array_equal(deposit.cell, read(blocks).cell)


@pytest.mark.parametrize(
    ("old", "new", "value", "warning"),
    [
        ("cu", "Cu (%)", 1.0, "its name says %"),
        ("cu", "cu", 9999.0, "blocks.nulls"),
        ("tonnes", "Tonnes (kt)", 2.5, "another unit"),
        ("rock", "dz", 2.5, "is ignored"),
    ],
)
def test_doubtful_columns_get_a_warning(blocks, read, caplog, old, new, value, warning):
    read(blocks, {"grades.cu.unit": "ppm"})
    assert not caplog.text
    read(blocks.drop(columns=old).assign(**{new: value}), {"grades.cu.unit": "ppm"})
    assert warning in caplog.text
