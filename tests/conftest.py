import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.layout_engine import ConstrainedLayoutEngine

import stressml
from stressml._cli.main import main

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("STRESSML_DATA_DIR") or ROOT.parent / "shared" / "data").resolve()

LONGEST_FIRST = (
    "test_docs.py",
    "test_install.py",
    "test_tutorial.py",
    "test_tracking.py",
    "test_mlflow_flavour.py",
)

gc.set_threshold(100_000)  # As the command line does.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=80,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """So that no worker is left with a long test at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST_FIRST)


@pytest.fixture(autouse=True)
def _quick_figures(request, monkeypatch):
    """Fitting the margins takes half of a figure's time, so only the tutorial's test does it."""
    if request.path.name != "test_tutorial.py":
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["STRESSML_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # The test processes fill the cores already.
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("STRESSML_REQUIRE_DATA") else pytest.skip
        stop("the real recordings are absent; set STRESSML_DATA_DIR (see docs/accuracy.md)")
    return DATA


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Twelve simulated subjects with ECG and a belt."""
    folder = tmp_path_factory.mktemp("cohort") / "data"
    return stressml.simulate_study(folder, n_subjects=12, duration_s=180, effect=1.5, seed=1)


@pytest.fixture(scope="session")
def trained(cohort, tmp_path_factory):
    """A result, and its folder."""
    folder = tmp_path_factory.mktemp("trained") / "result"
    return stressml.train(cohort, window_s=60, step_s=30, track=False, out=folder), folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process. Gives its status, output and error output."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
