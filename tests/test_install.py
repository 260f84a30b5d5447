import os
import subprocess
import sys
from pathlib import Path

from tests.helpers import lines, two_tones, write

ROOT = Path(__file__).parents[1]


def test_the_wheel_works_outside_the_checkout():
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, ROOT], check=True)
    subprocess.run(
        [*pip, "install", *offline, "--target", "site", *Path().glob("*.whl")], check=True
    )

    def run(*words):
        own = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
        return subprocess.run(
            [sys.executable, *words], env=own, check=True, capture_output=True, text=True
        ).stdout

    assert Path(run("-c", "import stressml; print(stressml.__file__)").strip()).is_relative_to(
        Path.cwd()
    )
    assert "simulated" in run("site/bin/stressml", "demo", "--out", "demo", "--no-track")
    assert Path("demo/fusion/model.stressml").is_file()
    assert "probability" in run(
        "site/bin/stressml", "predict", "rest-vs-stress", write("rr.txt", lines(two_tones()))
    )
