import re
import runpy
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]


def test_the_room():
    scores = runpy.run_path(PACKAGE / "examples" / "room.py", run_name="__main__")["scores"]
    assert scores["slepbeam refined"] > scores["pyroomacoustics at the guess"] + 6
    assert scores["slepbeam refined"] > scores["pyroomacoustics at the truth"]
    assert scores["slepbeam mvdr"] > scores["one microphone"] + 6


def test_the_seismic_array():
    found = runpy.run_path(PACKAGE / "examples" / "seismic.py", run_name="__main__")
    assert found["arrival"].back_azimuth_deg == pytest.approx(found["BACK_AZIMUTH"], abs=1)
    assert found["arrival"].speed_m_s == pytest.approx(found["SPEED"], rel=0.03)
    assert found["beam"].stats.npts == found["stream"][0].stats.npts


@pytest.mark.parametrize("page", ["python.md", "cluster.md"])
def test_the_manual_runs_as_printed(page, tmp_path, monkeypatch):
    text = (PACKAGE.parents[1] / "docs" / page).read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert names["result"].estimates[0].azimuth_deg == pytest.approx(33, abs=0.1)
