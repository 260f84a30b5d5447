from pathlib import Path

import stressml
from tests.helpers import lines, two_tones, write


def test_a_report_gives_paths_as_seen_from_the_study():
    inside, beside = (
        write(name, lines(two_tones() + len(name))).absolute()
        for name in ("study/raw/a.txt", "other/b.txt")
    )
    rows = [f"a,rest,{inside}", f"b,rest,{beside}", f"c,rest,{inside.with_name('absent.txt')}"]
    study = write("study/study.csv", lines(["subject,condition,file", *rows]))
    stressml.check_study(study.absolute(), out="checked")
    page = Path("checked/report.html").read_text(encoding="utf-8")
    assert str(Path.cwd()) not in page
    assert all(f">{name}<" in page for name in ("raw/a.txt", "../other/b.txt", "raw/absent.txt"))
