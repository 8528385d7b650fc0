"""Drillhole tables as people save them, and their faults."""

import gzip
from io import StringIO

import pandas as pd
import pytest

import mipsched

LITHOLOGY = {"drillholes.lithology": "lithology.csv"}


def test_composites_are_weighted_by_length_and_placed_along_the_hole(estimated):
    rows = estimated().composites
    assert list(rows) == ["hole", "from", "to", "x", "y", "z", "length", "cu"]
    assert rows["hole"].tolist() == ["007", "007", "NA", "C3", "C3"]
    assert rows["cu"].tolist() == [1.6, 0.5, 3, 0.25, 0.25]
    assert rows.loc[2, ["x", "y", "z"]].tolist() == pytest.approx([44.330127, 0, 97.5])


def test_composites_stop_at_contacts_or_benches_and_take_a_top_cut(estimated):
    result = estimated(LITHOLOGY | {"grades.cu.rocks.ore.top_cut": 2})
    rows = result.composites[["from", "to", "cu", "cu_uncut", "rock"]].to_numpy().tolist()
    assert rows[:2] == [[0, 4, 1, 1, "cover"], [4, 14, 1.4, 1.4, "ore"]]
    assert rows[3] == [0, 10, 2, 3, "ore"]
    assert "removes 19% of the metal" in result.summary()  # 10 of 52
    grid = {"origin": [0, 0, 80], "size": [10, 10, 8], "shape": [5, 5, 3]}
    by_bench = estimated({"composites": {"by": "bench"}, "grid": grid}).composites
    assert by_bench.query("hole == '007'")["to"].tolist() == [8, 16, 20]


def test_unassayed_core_is_left_out_or_barren_as_asked(estimated):
    assert estimated().assays["unassayed %"][0] == pytest.approx(100 / 6)
    barren = estimated({"grades.cu.unassayed": "zero"}).composites
    assert barren.query("hole == 'NA'")["cu"].tolist() == [3, 0]


@pytest.mark.parametrize(
    ("cell", "keys", "grade", "kind"),
    [
        ("<0.02", {}, 0.01, "below detection"),
        ("< 0.02", {"below_detection": "zero"}, 0, "below detection"),
        ("-0.02", {}, 0.01, "below detection"),
        ("-0.02", {"negatives": "missing"}, None, "null marks"),
        (">5", {}, 5, "above limit"),
        ("", {}, None, "blank"),
        ("999", {"nulls": [999]}, None, "null marks"),
        ("Lost", {"nulls": "lost"}, None, "null marks"),
        *((mark, {}, None, "null marks") for mark in ("NS", "-9", "-99", "-9999", "1E31", "#N/A")),
    ],
)
def test_limits_and_null_marks_are_counted(estimated, cell, keys, grade, kind):
    result = estimated({"grades.cu": keys}, assays=f"NA,10,20,{cell}\n")
    assert result.assays[kind][0] == 1 and result.assays["measured"][0] == 5
    assert result.composites.query("hole == 'NA'")["cu"].tolist()[1:] == [grade] * (
        grade is not None
    )


def test_all_faults_are_named_at_once_by_file_and_line(estimated):
    with pytest.raises(mipsched.InputError) as refusal:
        estimated(
            collars="c3,9,9,100,20\nD4,east,9,100,20\n",
            surveys="007,0,0,-60\nNA,5,0,-120\n",
            assays="7,0,5,1\n007,2,3,1\n007,3.5,3.9,1\nNA,12,11,1\nNA,15,25,1\nD4,0,1,oops\nD4,1,2,250\n",
        )
    heading, *faults = str(refusal.value).splitlines()
    expected = [
        ("collars.csv, line 5", "has a collar already, on line 4"),
        ("collars.csv, line 6", "XCOLLAR is 'east'"),
        ("surveys.csv, line 5", "same depth on line 2"),
        ("surveys.csv, line 6", "-90 to 90"),
        ("assays.csv, line 7", "Is it '007'?"),
        ("assays.csv, line 8", "overlaps that from 0 to 4 on line 2"),
        ("assays.csv, line 9", "overlaps that from 0 to 4 on line 2"),
        ("assays.csv, line 10", "does not end below"),
        ("assays.csv, line 11", "passes the hole's end at 20"),
        ("assays.csv, line 12", "'oops'"),
        ("assays.csv, line 13", "too high for the unit %"),
    ]
    assert heading == "The tables have 11 faults:"
    for place, cause in expected:
        assert any(f"{place}:" in fault and cause in fault for fault in faults), place


def test_what_is_assumed_of_the_holes_is_said(estimated):
    result = estimated(collars="D4,9,9,100,20\nE5,9,9,100,\n", assays=" d4 ,0,10,1\n")
    assert result.composites.iloc[-1][["hole", "z"]].tolist() == ["D4", 95]
    for words in ("letter case and spaces", "as vertical: D4, E5", "no assay of these grades: E5"):
        assert words in result.summary()
    assert estimated({"drillholes.dips": "positive_down"}).composites["z"].min() > 100


def _gslib(frame):
    rows = frame.to_csv(sep=" ", header=False, index=False)
    return "\n".join(["Holes", str(frame.shape[1]), *frame, rows]).encode()


FORMS = {
    "a.csv": lambda frame: frame.to_csv(sep=";", decimal=",", index=False).encode("utf-8-sig"),
    "b.txt": lambda f: f.to_csv(sep="\t", index=False, lineterminator="\r\n").encode("utf-16"),
    "c.csv": lambda frame: f"Export\n\n{frame.iloc[:, ::-1].to_csv(index=False)}\n,,,\n".encode(),
    "d.csv.gz": lambda frame: gzip.compress(frame.to_csv(index=False, quoting=1).encode()),
    "e.dat": _gslib,
    "f.parquet": lambda frame: frame.to_parquet(),
}


@pytest.mark.parametrize("form", [*FORMS, "workbook", "frames"])
def test_every_saved_form_gives_the_same_composites(form, estimated, tables, tmp_path):
    expected = estimated(LITHOLOGY).composites
    frames = {
        name: pd.read_csv(StringIO(text), dtype={"BHID": str}, keep_default_na=False)
        for name, text in tables.items()
    }
    files = {name: name if form == "frames" else f"{name}_{form}" for name in frames}
    if form == "workbook":
        files = dict.fromkeys(frames, "holes.xlsx")
        with pd.ExcelWriter(tmp_path / "holes.xlsx") as book:
            for name, frame in frames.items():
                frame.to_excel(book, sheet_name=name.capitalize(), index=False)
    elif form in FORMS:
        for name, frame in frames.items():
            (tmp_path / files[name]).write_bytes(FORMS[form](frame))
    given = frames if form == "frames" else None
    result = mipsched.estimate(tmp_path / "estimate.toml", {"drillholes": files}, tables=given)
    assert result.composites.equals(expected)


SPHERE = {"kind": "spherical", "sill": 1, "ranges": 50}
FAR = {"origin": [5000, 0, 0], "size": [10, 10, 10], "shape": [4, 4, 4]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": FAR}, "misses the data. It spans x 4,995 to 5,035"),
        ({"grid": FAR | {"size": [10, 10]}}, "unequal numbers"),
        ({"grades.cu.variogram.structures": [SPHERE | {"sill": -1}]}, r"\[0\].sill: must be above"),
        ({"grades.cu.variogram.structures": [SPHERE | {"kind": "gaussian"}]}, "nugget: a Gaussian"),
        ({"grades.cu.variogram.structures": [SPHERE | {"ranges": [9, 5]}]}, "needs a third"),
        ({"grades.cu.scores_variogram": {"nugget": 1, "structures": SPHERE}}, "add up to 2"),
        ({"grades.cu.column": "CU_ppm"}, "Did you mean 'CU_pct'"),
        ({"grades.x": {"column": "CU_pct"}}, "grade of that name"),
        ({"estimate.radii": 0.01}, "within reach"),
        ({"estimate.neighbors": 5}, "Did you mean 'neighbours'"),
        (LITHOLOGY | {"rocks.covr.waste": True}, "Did you mean 'cover'"),
        (LITHOLOGY | {"seams.order": ["cover", "base"]}, "seams.order lacks ore"),
        ({"plan.mine.cots": 2}, "plan.mine.cots: unknown key. Did you mean 'cost'"),
        ({"plan.slopes.pattern": "1-5"}, r"toml: \[plan\]: slopes.pattern: expected"),
        ({"plan.grades.CU.price": 2}, "no such grade is estimated. Did you mean 'cu'"),
        ({"grades.CU_1": {"column": "CU_pct"}}, "grade of that name"),
        (LITHOLOGY | {"rocks": {"ore": {}, "a": {"includes": "ORE"}}}, "belongs to rocks.ore"),
    ],
)
def test_a_wrong_spec_gets_its_cause(estimated, keys, message):
    with pytest.raises(mipsched.InputError, match=message):
        estimated({"estimate.method": "kriging"} | keys)
