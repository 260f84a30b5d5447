"""The command line: its help, its start-up imports, and its errors."""

import io
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import stressml
from stressml._cli.parser import build_parser
from stressml._commands.registry import COMMANDS
from stressml._settings import by_command, declaration
from tests.helpers import lines, two_tones, write


def test_help_imports_no_numerics():
    script = (
        "import sys; from stressml._cli.main import build_parser; build_parser(); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pandas", "rich", "mlflow", "pydantic"} & set(loaded)


@pytest.mark.parametrize("command", [*COMMANDS, "run"])
def test_every_command_has_help(cli, capsys, command):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    text = capsys.readouterr().out
    example = shlex.split(text.partition("example:\n")[2].splitlines()[0])
    assert build_parser().parse_args(example[1:]).command == command
    if command != "run":
        for name in filter(declaration.has_flag, by_command.names_for(command)):
            assert (
                len(re.findall(rf"^  {declaration.flag(name)}(?![\w-])", text, re.MULTILINE)) == 1
            )


@pytest.mark.parametrize("command", [["features"], ["predict", "relative-stress"]])
def test_a_file_of_intervals_needs_none_of_the_slow_imports(command):
    script = "import sys; from stressml._cli.main import main; "
    script += "assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    words = [*command, str(write("rr.txt", lines(two_tones()))), "--out", "out.csv"]
    loaded = subprocess.run(
        [sys.executable, "-c", script, *words], capture_output=True, text=True, check=True
    ).stdout.split()
    slow = {"numba", "scipy.signal", "scipy.stats", "scipy.interpolate", "sklearn", "matplotlib"}
    assert not slow & set(loaded)


def test_the_public_names_exist_and_the_tables_agree():
    assert sorted(stressml.__all__) == sorted(stressml._MODULES)
    assert all(callable(getattr(stressml, name)) for name in stressml.__all__)
    assert set(COMMANDS) == set(by_command.COMMANDS)


def test_options_python_and_toml_are_the_same_settings(cli):
    file = write("rr.txt", lines(two_tones()))
    expected = stressml.extract_features(
        file, stressml.Settings(window_s=100), feature_set=["time", "sampen"], clean=False
    )
    toml = write(
        "sub/e.toml",
        'command = "features"\ninput = "../rr.txt"\nwindow = 100\n'
        'feature_set = ["time", "sampen"]\nclean = false',
    )
    for words in (
        ["features", file, "--window", 100, "--set", "time,sampen", "--no-clean", "--out", "-"],
        ["run", toml],
    ):
        table = pd.read_csv(io.StringIO(cli(*words)[1]))
        assert list(table) == list(expected)
        pd.testing.assert_series_equal(table["sampen"], expected["sampen"])


@pytest.mark.parametrize(
    "words, cause",
    [
        ("features absent.txt", "absent.txt: there is no such file"),
        ("features rr.txt --set tiem", "Did you mean 'time'"),
        ("features rr.txt --window abc", "--window should be a valid number"),
        ("features rr.txt --window 0", "--window must be at least 1"),
        ("features rr.txt --window nan", "--window must be"),
        ("features rr.txt --step 30", "--step needs --window"),
        ("features rr.txt --window 900", "no window of 900 s fits"),
        ("features rr.txt --detector mine", "'pan-tompkins' or 'wavelet'"),
        ("features rr.txt --out rr.txt/x.csv", "nothing can be written"),
        ("beats . --out b.csv", "folder"),
        ("train rr.txt --out r", "no column 'subject'"),
        ("predict absent rr.txt", "rest-vs-stress"),
        ("predict rest-vs-stress rr.txt --baseline rr.txt", "does not apply"),
        ("predict models:/absent/1 rr.txt", "MLFLOW_TRACKING_URI"),
        ("fusion rr.txt --missing -9,-99 --out r", "--columns"),
        ("run rr.txt", "not valid TOML"),
        ("run typo.toml", "Did you mean 'window_s'"),
        ("run beats.toml --scheduler here", "unknown beats setting '--scheduler'"),
        ("run newer.toml", "upgrade stressml"),
    ],
)
def test_bad_input_ends_with_status_2_and_its_cause(cli, words, cause):
    write("rr.txt", lines(two_tones()))
    write("typo.toml", 'command = "features"\ninput = "rr.txt"\nwindw_s = 60')
    write("beats.toml", 'command = "beats"\ninput = "rr.txt"')
    write("newer.toml", "version = 99")
    status, output, message = cli(*words.split())
    assert (status, output) == (2, "")
    assert cause in message


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"window_s": "abc"}, "`window_s` should be a valid number"),
        ({"window_s": 0}, "`window_s` must be at least 1"),
        ({"step_s": 30}, "`step_s` needs `window_s`"),
        ({"window": 30}, "Did you mean 'window_s'"),
    ],
)
def test_the_same_mistakes_in_python_name_keywords(options, cause):
    with pytest.raises(stressml.InputError, match=cause):
        stressml.extract_features(two_tones(), **options)
