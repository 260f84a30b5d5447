import os
import subprocess
import sys
from pathlib import Path

from tests.helpers import lines, two_tones, write

ROOT = Path(__file__).parents[1]
ASSET_SUFFIXES = (".html", ".css", ".js", ".toml")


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
    intervals = write("rr.txt", lines(two_tones()))
    assert "probability" in run("site/bin/stressml", "predict", "rest-vs-stress", intervals)
    # The pages' templates and scripts are no Python, so a wheel could lack them.
    assets = [path for path in (ROOT / "stressml").rglob("*.*") if path.suffix in ASSET_SUFFIXES]
    assert assets
    assert [path for path in assets if not Path("site", path.relative_to(ROOT)).is_file()] == []
