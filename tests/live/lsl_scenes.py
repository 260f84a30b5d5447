"""Scenes with the real liblsl. ``test_lsl`` runs them in a network namespace without a network."""

import fcntl
import json
import signal
import socket
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stressml._live.lsl_library import load_pylsl
from tests.helpers import ecg_of
from tests.io.timebase.transport import UNIX_S, Link, send_intervals, send_samples
from tests.live.runs import intervals_ms, start

NOT_ISOLATED = 77
PATIENCE_S = 40
POLAR_HZ = 130
PACKET = 73
LOST_PACKETS = (range(120, 121), range(200, 270))
"""The first are lost by the radio, and the others while the bridge is restarted."""


def polar_ecg():
    return np.round(1000 * ecg_of(np.cumsum(intervals_ms(270)) / 1000, 215, POLAR_HZ))


def skin_conductance(time_s):
    return 2 + time_s / 100


def _isolate():
    """Make sure that there is nothing but loopback, and bring that up."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit(NOT_ISOLATED)
    set_flags, is_up = 0x8914, 0x1
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH14x", b"lo", is_up))


@contextmanager
def _running(*words):
    with start(*words) as process:
        try:
            yield process
        finally:
            process.kill()


def _connected(outlet):
    assert outlet.wait_for_consumers(PATIENCE_S)
    time.sleep(0.2)
    return outlet


def _read_until(stream, text):
    lines = []
    while not lines or text not in lines[-1]:
        lines.append(stream.readline())
        assert lines[-1], "".join(lines)
    return "".join(lines)


def _ending(process, out, err):
    process.send_signal(signal.SIGINT)
    out, err = out + process.stdout.read(), err + process.stderr.read()
    return {"out": out, "err": err, "status": process.wait()}


def polar_strap(pylsl):
    """An ECG in packets that are stamped as they arrive, from a bridge that is restarted."""
    ecg = polar_ecg()
    link = Link(PACKET / POLAR_HZ, "burst", jitter_s=0.03, stalls=2, drift=1e-3)
    stamps_s = send_samples(np.random.default_rng(3), link, len(ecg), POLAR_HZ).stamps - UNIX_S
    start_s = pylsl.local_clock()

    def bridge(packets):
        info = pylsl.StreamInfo("PolarBand", "ECG", 1, POLAR_HZ, "float32", "")
        channel = info.desc().append_child("channels").append_child("channel")
        channel.append_child_value("name", "ECG").append_child_value("unit", "microvolts")
        outlet = _connected(pylsl.StreamOutlet(info))
        for packet in (k for k in packets if k not in LOST_PACKETS[0]):
            part = slice(packet * PACKET, (packet + 1) * PACKET)
            outlet.push_chunk(ecg[part, None].tolist(), (start_s + stamps_s[part]).tolist())
        return outlet

    with _running("lsl:PolarBand", "--record", "polar.csv", "--publish", "Scores") as process:
        err = _read_until(process.stderr, "looking for the LSL stream 'PolarBand'")
        scores = pylsl.StreamInlet(pylsl.resolve_byprop("name", "Scores", timeout=PATIENCE_S)[0])
        scores.open_stream(PATIENCE_S)
        labels = scores.info(PATIENCE_S).get_channel_labels()
        outlets = [bridge(range(LOST_PACKETS[1].start))]
        out = _read_until(process.stdout, '"end_s": 90.0')
        time.sleep(0.5)
        outlets.clear()
        err += _read_until(process.stderr, "vanished")
        outlets.append(bridge(range(LOST_PACKETS[1].stop, len(ecg) // PACKET)))
        out += _read_until(process.stdout, '"end_s": 210.0')
        samples = [scores.pull_sample(PATIENCE_S) for _ in out.splitlines()]
        published = [[*values, stamp_s - start_s] for values, stamp_s in samples]
        return _ending(process, out, err) | {"labels": labels, "published": published}


def intervals_and_skin(pylsl):
    """Irregular intervals that pause, beside a namesake stream and one of skin conductance."""
    rr_ms = intervals_ms(200)
    delivery = send_intervals(np.random.default_rng(0), Link(1.0, jitter_s=0.02), rr_ms)
    start_s = pylsl.local_clock()
    stamps_s = start_s + delivery.stamps - UNIX_S
    heart = pylsl.StreamOutlet(pylsl.StreamInfo("H10", "RR", 1, 0, "float32", "a"))
    namesake = pylsl.StreamOutlet(pylsl.StreamInfo("H10", "ACC", 3, 50, "float32", "b"))
    info = pylsl.StreamInfo("Skin", "EDA", 1, 4, "double64", "c")
    info.set_channel_units(["nS"])
    skin = pylsl.StreamOutlet(info)
    with _running("lsl:H10", "--eda-file", "lsl:Skin", "--record", "h10.csv") as process:
        _connected(heart)
        time_s = np.arange(4 * 170) / 4
        _connected(skin).push_chunk(
            (1000 * skin_conductance(time_s))[:, None].tolist(), (start_s + time_s).tolist()
        )
        heart.push_chunk(rr_ms[:100, None].tolist(), stamps_s[:100].tolist())
        err = _read_until(process.stderr, "'H10' sends nothing")
        heart.push_chunk(rr_ms[125:, None].tolist(), stamps_s[125:].tolist())
        out = _read_until(process.stdout, '"end_s": 150.0')
        return _ending(process, out, err) | {"took_namesake": namesake.have_consumers()}


if __name__ == "__main__":
    _isolate()
    pylsl = load_pylsl()
    with ThreadPoolExecutor() as pool:
        scenes = {f.__name__: pool.submit(f, pylsl) for f in (polar_strap, intervals_and_skin)}
    results = {name: scene.result() for name, scene in scenes.items()}
    Path("results.json").write_text(json.dumps(results))
