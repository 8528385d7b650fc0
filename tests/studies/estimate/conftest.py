import pytest

import mipsched

TABLES = {
    "collars": "BHID,XCOLLAR,YCOLLAR,ZCOLLAR,maxdepth\n"
    "007,0,0,100,20\nNA,40,0,100,20\nC3,0,40.5,100,20\n",
    "surveys": "BHID,AT,AZ,DIP\n007,0,0,-90\nNA,0,90,-30\nC3,0,0,-90\n",
    "assays": "BHID,FROM,TO,CU_pct\n"
    "007,0,4,1\n007,4,10,2\n007,10,20,0.5\nNA,0,10,3\nC3,0,20,0.25\n",
    "lithology": "BHID,FROM,TO,ROCK\n007,0,4,cover\n007,4,20,ore\nNA,0,20,ore\nC3,0,20,ore\n",
}


@pytest.fixture
def tables():
    return dict(TABLES)


@pytest.fixture
def estimated(tmp_path, tables):
    """Estimate from three holes. A keyword adds rows to that table."""

    def run(overrides=None, **rows):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text + rows.get(name, ""), encoding="utf-8")
        files = "".join(f'{name} = "{name}.csv"\n' for name in ("collars", "surveys", "assays"))
        rest = '[grades.cu]\n[composites]\nlength = 10\n[estimate]\nmethod = "none"\n'
        (tmp_path / "estimate.toml").write_text(f"[drillholes]\n{files}{rest}")
        return mipsched.estimate(tmp_path / "estimate.toml", overrides, threads=1)

    return run
