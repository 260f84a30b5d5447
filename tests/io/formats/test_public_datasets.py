"""The folders of public data sets, as the command ``dataset`` reads them."""

import shutil

import pandas as pd
import pytest

from tests.helpers import write


@pytest.mark.parametrize("name", ["eegmat", "gudb", "hongn", "stress-predict"])
def test_dataset_writes_the_table_of_the_benchmarks(data, cli, name):
    folder = data / name.replace("-", "_")
    assert cli("dataset", name, folder, "--out", "study.csv")[0] == 0
    ours, theirs = (pd.read_csv(path) for path in ("study.csv", folder / "study.csv"))
    ours["file"] = ours["file"].str.rpartition("/")[2]
    pd.testing.assert_frame_equal(ours, theirs)


def test_dataset_finds_the_published_layouts(data, cli):
    for kind in ("STRESS", "AEROBIC"):
        shutil.unpack_archive(data / "hongn/S01.zip", f"h/Wearable_Dataset/{kind}/S01")
    shutil.unpack_archive(data / "stress_predict/S02.zip", "p/Raw_data/S02")
    shutil.move("p/Raw_data/S02/tags.csv", "p/Raw_data/S02/tags_S02.csv")
    for name in ("sitting/annotation_cs", "sitting/annotation_cables", "jogging/annotation_cs"):
        write(f"g/docs/experiment_data/subject_03/{name}.tsv", "1\n")
    for name, folder, files in [
        ("hongn", "h", ["h/Wearable_Dataset/STRESS/S01"] * 6),
        ("stress-predict", "p", ["p/Raw_data/S02"] * 6),
        ("gudb", "g", ["g/docs/experiment_data/subject_03/sitting/annotation_cs.tsv"]),
    ]:
        cli("dataset", name, folder, "--out", "s.csv", "--overwrite")
        assert list(pd.read_csv("s.csv")["file"]) == files
    assert "Subject00_1.edf" in cli("dataset", "eegmat", "g", "--out", "e.csv")[2]
