"""Ways to damage a file, each chosen and placed by a seeded generator."""

import gzip
import io
import json
import re
import struct
import zipfile
from contextlib import suppress

from fitdecode.utils import compute_crc

from stressml._models.model_file import _checksum

_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_ODD_NUMBERS = b"0 -1 -800 nan NaN inf -inf 1e308 1e-308 1e18 2147483648 99999999 0.00001".split()
_ODD_NUMBERS += [b"9" * 30, b"9" * 5000, b""]
_ODD_TEXTS = [*(bytes([c]) for c in b'\n\r\t ,;.:-#="[]{}e\0\xe9'), b"\n\n", b"null", b"true"]
_ODD_TEXTS += [b"ms", b"RR", b"time", b"[]", b'""', "é".encode()]
_ODD_FIELDS = [
    *(struct.pack(f"{order}h", n) for order in "<>" for n in (0, -1, 2**15 - 1)),
    *(struct.pack(f"{order}i", n) for order in "<>" for n in (0, -8, 2**28, 2**31 - 1)),
    *(struct.pack("<q", n) for n in (-1, 2**33, 2**62)),
    *(
        struct.pack(f"<{kind}", x)
        for kind in "fd"
        for x in (float("nan"), float("inf"), 1e30, 1e-30)
    ),
    b"\xfe\xff\xff\xff\xff\x0f",  # A huge number in Avro's and Thrift's variable length.
]


def _place(data, random):
    """Choose an offset, mostly in the header, and sometimes in the footer."""
    share = random.random() ** random.choice([1, 3, 6])
    return int(len(data) * (share if random.random() < 0.85 else 1 - share))


def _replaced(data, start, stop, patch):
    return data[:start] + patch + data[stop:]


def truncate(data, random):
    return data[: _place(data, random)]


def flip_bit(data, random):
    at = _place(data, random)
    return _replaced(
        data, at, at + 1, bytes(b ^ 1 << random.randrange(8) for b in data[at : at + 1])
    )


def overwrite_field(data, random):
    """Put an extreme binary number where a length, a count or a rate may be."""
    patch = random.choice(_ODD_FIELDS)
    at = _place(data, random)
    at -= at % random.choice([1, 2, 4, 8])
    return _replaced(data, at, at + len(patch), patch)


def replace_number(data, random):
    """Make a written number huge, tiny, negative or none, at its old width or at another."""
    number = _NUMBER.search(data, _place(data, random)) or _NUMBER.search(data)
    if not number:
        return data
    patch = random.choice([*_ODD_NUMBERS, b"-" + number[0], number[0] + b"000"])
    stop = number.end()
    if random.random() < 0.3:
        patch = patch.ljust(len(number[0]))
        stop = number.start() + len(patch)
    return _replaced(data, number.start(), stop, patch)


def splice_text(data, random):
    at = _place(data, random)
    return _replaced(data, at, at + random.choice([0, 1, 3, 12]), random.choice([b"", *_ODD_TEXTS]))


def repeat_or_drop_lines(data, random):
    lines = data.splitlines(keepends=True)
    first = _place(lines, random)
    stop = first + random.choice([1, 1, 2, 20])
    return b"".join(lines[:first] + lines[first:stop] * random.choice([0, 2, 2, 30]) + lines[stop:])


def swap_lines(data, random):
    lines = data.splitlines(keepends=True) or [b""]
    a, b = (min(_place(lines, random), len(lines) - 1) for _ in range(2))
    lines[a], lines[b] = lines[b], lines[a]
    return b"".join(lines)


_FOR_TEXT = [
    truncate,
    flip_bit,
    splice_text,
    repeat_or_drop_lines,
    swap_lines,
    *[replace_number] * 3,
]
_FOR_BINARY = [truncate, splice_text, replace_number, *[flip_bit, overwrite_field] * 3]


def mutate(data, random):
    """Damage a file one to three times.

    Most damage goes inside an archive or under a checksum, which would catch it early.
    """
    if random.random() < 0.8:
        if data.startswith(b"\x1f\x8b"):
            return gzip.compress(mutate(gzip.decompress(data), random), 1, mtime=0)
        if data.startswith(b"PK\3\4"):
            return _mutate_member(data, random)
    is_model = b'"stressml-model"' in data[:100]
    is_fit = data[8:12] == b".FIT"
    mutations = _FOR_BINARY if b"\0" in data else _FOR_TEXT
    for _ in range(random.choice([1, 1, 2, 3])):
        data = random.choice(mutations)(data, random)
    if is_fit and len(data) > 2:
        return data[:-2] + struct.pack("<H", compute_crc(data[:-2]))
    if is_model:
        with suppress(ValueError, KeyError, TypeError):
            stored = json.loads(data)
            return json.dumps(stored | {"sha256": _checksum(stored["model"])}).encode()
    return data


def _mutate_member(data, random):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = random.choices(old.namelist(), [1 + 9 * ("sheet" in n) for n in old.namelist()])
        for name in old.namelist():
            content = mutate(old.read(name), random) if name in chosen else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()
