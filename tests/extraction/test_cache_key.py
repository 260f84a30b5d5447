from pathlib import Path

import pytest

from stressml._extraction import cache


@pytest.mark.parametrize(
    "module",
    [
        "segments/windowing",
        "segments/by_event",
        "measure_recording",
        "../_features/families/pulse",
        "../_io/formats/text/layout",
        "../_core/messages/notes",
    ],
)
def test_a_change_in_the_code_that_places_windows_changes_the_key(module, monkeypatch):
    code_version = cache._code_version.__wrapped__
    before = code_version()
    read = Path.read_bytes
    changed = (Path(cache.__file__).parent / f"{module}.py").resolve()
    assert changed.is_file()
    monkeypatch.setattr(Path, "read_bytes", lambda path: b"" if path == changed else read(path))
    assert code_version() != before
