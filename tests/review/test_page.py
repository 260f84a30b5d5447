"""The review page, in a real browser, and its server."""

import http.client
import io
import json
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stressml._commands.review import open_review
from stressml._settings.resolving import resolve
from tests.helpers import COMMAND, ecg_of, lines, pulses_of, steady_beats, two_tones, write

BEATS_S = steady_beats(120)
WEAK = 40
"""This beat is too small for the detector."""


@pytest.fixture
def study():
    ecg = ecg_of(np.delete(BEATS_S, WEAK), 120) + 0.08 * ecg_of(BEATS_S[[WEAK]], 120, noise=0)
    write("raw/missed.txt", lines(["ECG", *ecg.round(4)]))
    write("raw/pulse.txt", lines(["PPG", *pulses_of(BEATS_S, 120).round(4)]))
    write("raw/rr.txt", lines(two_tones(120)))
    rows = [
        "a,rest,raw/rr.txt,",
        "<b>x</b>,<i>y</i>,raw/missed.txt,250",
        "c,rest,raw/pulse.txt,64",
        "d,rest,raw/absent.txt,",
    ]
    return write("study.csv", lines(["subject,condition,file,rate", *rows]))


@pytest.fixture
def page():
    executable = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not executable:
        stop = pytest.fail if os.environ.get("STRESSML_REQUIRE_BROWSER") else pytest.skip
        stop("there is no Chromium or Chrome on the PATH")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable) as chromium,
    ):
        tab = chromium.new_page(viewport={"width": 1280, "height": 720})
        faults = []
        tab.on("pageerror", faults.append)
        tab.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
        yield tab
        assert faults == []


@contextmanager
def reviewing(source):
    """Run the command itself, yield its address, and kill it afterwards."""
    command = [*COMMAND, "review", source, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.kill()


def wait_until_idle(page):
    """Wait until the page is idle, and return the range in view and the RMSSD shown."""
    page.wait_for_selector("body[data-busy='0'] #measures:not(.stale) .rmssd")
    _, *range_s = map(float, page.url.partition("#")[2].split(","))
    return range_s, page.inner_text(".rmssd")


def point_at(page, time_s):
    (start_s, end_s), _ = wait_until_idle(page)
    box = page.locator("#stage").bounding_box()
    left, right = 70, 12
    share = (time_s - start_s) / (end_s - start_s)
    return box["x"] + left + share * (box["width"] - left - right), box["y"] + 120


def drag(page, start_s, end_s):
    first, last = point_at(page, start_s), point_at(page, end_s)
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=3)
    page.mouse.up()


def actions():
    return list(pd.read_csv("study.edits.csv")["action"])


def test_open_zoom_remove_add_exclude_undo_reload_and_apply(study, page, cli):
    recorded = Path("raw/missed.txt").read_bytes()
    with reviewing(study) as url:
        page.goto(url)
        _, untouched = wait_until_idle(page)
        listed = page.locator("nav button span").all_inner_texts()
        assert listed[:2] == ["d: raw/absent.txt", "<b>x</b>: raw/missed.txt"]
        assert page.locator("#plot .annotation-text").text_content() == "<i>y</i>"

        page.keyboard.press("n")
        assert np.mean(wait_until_idle(page)[0]) == pytest.approx(BEATS_S[WEAK], abs=0.05)
        page.keyboard.press("+")
        assert np.ptp(wait_until_idle(page)[0]) == pytest.approx(8, abs=0.01)
        page.mouse.move(*point_at(page, BEATS_S[WEAK]))
        page.mouse.wheel(0, 200)
        page.wait_for_url(lambda now: np.ptp(list(map(float, now.split(",")[1:]))) > 9)

        page.mouse.click(*point_at(page, BEATS_S[WEAK] + 0.04))
        true_ms = np.sqrt(np.mean(np.diff(1000 * BEATS_S, 2) ** 2))
        assert float(wait_until_idle(page)[1]) == pytest.approx(true_ms, abs=0.5)
        assert pd.read_csv("study.edits.csv")["time_s"][0] == pytest.approx(BEATS_S[WEAK], abs=0.01)
        page.mouse.click(*point_at(page, BEATS_S[WEAK + 2]))
        drag(page, BEATS_S[WEAK] - 5, BEATS_S[WEAK] - 2)
        _, rmssd_before_last_edit = wait_until_idle(page)
        drag(page, BEATS_S[WEAK] + 3, BEATS_S[WEAK] + 6)
        assert wait_until_idle(page)[1] not in (rmssd_before_last_edit, untouched)
        assert actions() == ["add", "remove", "exclude", "exclude"]

        range_s, _ = wait_until_idle(page)
        page.reload()
        wait_until_idle(page)
        page.keyboard.press("u")
        assert wait_until_idle(page) == (range_s, rmssd_before_last_edit)
        heart_rate = page.inner_text(".heart-rate")

    assert actions() == ["add", "remove", "exclude"]
    assert Path("raw/missed.txt").read_bytes() == recorded
    row = pd.read_csv(io.StringIO(cli("features", study, "--edits", "study.edits.csv")[1])).iloc[1]
    assert (f"{row['rmssd_ms']:.2f}", f"{60_000 / row['mean_rr_ms']:.1f}") == (
        rmssd_before_last_edit,
        heart_rate,
    )
    page.mouse.click(*point_at(page, BEATS_S[WEAK + 4]))
    page.wait_for_selector("#message:has-text('The server has stopped')")


@contextmanager
def serving(source, **options):
    server, _ = open_review(source, resolve("review", None, options))
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def test_pulse_waves_intervals_and_a_file_that_is_not_read(study, page):
    with serving(study) as server:
        page.goto(server.url)
        for name, time_s in (
            ("pulse.txt", BEATS_S[5]),
            ("rr.txt", two_tones(120)[:20].sum() / 1000),
        ):
            page.click(f"nav button:has-text('{name}')")
            page.mouse.click(*point_at(page, time_s))
            wait_until_idle(page)
        page.click("nav button:has-text('absent.txt')")
        page.wait_for_selector("#message:has-text('no such file')")
    saved = pd.read_csv("study.edits.csv")[["file", "action"]].to_numpy().tolist()
    assert saved == [["raw/pulse.txt", "remove"], ["raw/rr.txt", "remove"]]


def request(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_the_server_answers_only_its_own_page_and_only_about_the_study(study):
    with serving(study) as server:
        prefix = f"/{server.key}/"
        edit = f"{prefix}edit?number=0&time_s=5&end_s=9"
        assert server.server_address[0] == "127.0.0.1"
        refused = [
            request(server, "/recordings"),
            request(server, "/wrong/recordings"),
            request(server, f"{prefix}recordings", Host="example.test"),
            request(server, edit, "POST", Origin="http://example.test"),
            request(server, edit),
            request(server, f"{prefix}../study.csv"),
            request(server, f"{prefix}server.py"),
            request(server, f"{prefix}about?number=-1"),
            request(server, f"{prefix}view?number=0&start_s=nan&end_s=1"),
        ]
        assert [status for status, _ in refused] == [403] * 4 + [404] * 3 + [400] * 2
        assert not Path("study.edits.csv").exists()
        assert request(server, edit, "POST")[0] == 200


def test_only_a_screenful_of_a_long_recording_is_sent(study):
    np.save("long.npy", np.tile(ecg_of(BEATS_S, 120), 70))
    with serving("long.npy", rate_hz=250) as server:
        whole, close = (
            request(server, f"/{server.key}/view?number=0&start_s=0&end_s={end_s}")[1]
            for end_s in (8400, 10)
        )
        assert max(len(whole), len(close)) < 250_000
        assert np.nanmax(json.loads(whole)["wave"]["y"]) == pytest.approx(1, abs=0.06)
        server.session.edit(0, 3600 + BEATS_S[60])
        status = server.session.view(0, 3640, 3655)["beats"]["status"]
        assert status.count("inserted") == 1
