"""The requests to replay, and the bytes that each must get."""

import codecs
import csv
import gzip
import io
import itertools
import random
import re
import subprocess
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from services import DemoError

MAX_OBJECT_SIZE = 1 << 32
PIECE = 1 << 18
# Every body is a stretch of one endless sequence. Its period is prime, so that a part from the
# wrong place differs.
PERIOD = 4_194_301
SEQUENCE = random.Random(0).randbytes(PERIOD) * 2


@dataclass(frozen=True)
class Item:
    path: str
    size: int

    def place(self, offset: int) -> int:
        return (zlib.crc32(self.path.encode()) + offset) % PERIOD

    def pieces(self, first: int, end: int) -> Iterator[bytes]:
        for offset in range(first, end, PIECE):
            start = self.place(offset)
            yield SEQUENCE[start:start + min(PIECE, end - offset)]

    def has(self, piece: bytes, offset: int) -> bool:
        return SEQUENCE.startswith(piece, self.place(offset))


def generate(requests: int = 9000, objects: int = 1500) -> list[Item]:
    """A web site: Zipf popularity, and sizes around 20 KiB with a tail of some MiB."""
    draw = random.Random(1)
    items = [
        Item(f"/{draw.choice(['pages', 'images', 'downloads'])}/{number}",
             min(int(draw.lognormvariate(10, 1.5)), 8 << 20))
        for number in range(objects)
    ]
    weights = list(itertools.accumulate(rank ** -0.8 for rank in range(1, objects + 1)))
    return draw.choices(items, cum_weights=weights, k=requests)


def read_text(file: Path) -> str:
    try:
        data = file.read_bytes()
        if data.startswith(b"\x28\xb5\x2f\xfd"):
            data = subprocess.run(["zstd", "-dc"], input=data, capture_output=True,
                                  check=True).stdout
        elif data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (subprocess.CalledProcessError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DemoError(f"{file}: its compressed data is damaged") from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    return data.decode("utf-8-sig", errors="surrogateescape")


def load(file: Path) -> list[Item]:
    """Reads CSV with the columns directory, key and size. An object keeps its first size."""
    text = read_text(file)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    directories: dict[str, int] = {}
    items: dict[tuple[str, str], Item] = {}
    requests = []
    try:
        rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or []]
        if not {"directory", "key", "size"} <= set(rows.fieldnames):
            raise csv.Error("the header must name the columns directory, key and size")
        for row in rows:
            if not any(str(field or "").strip() for field in row.values()):
                continue
            if None in row or None in row.values():
                raise csv.Error(f"expected {len(rows.fieldnames)} fields")
            size = row["size"].strip()
            if not re.fullmatch("[0-9]{1,10}", size) or int(size) > MAX_OBJECT_SIZE:
                raise csv.Error(f"size {size[:40]!r} is not a whole number of bytes up to 4 GiB")
            name = (row["directory"], row["key"])
            if name not in items:
                # Names are any bytes, so numbers stand for them in the URL.
                directory = directories.setdefault(row["directory"], len(directories))
                items[name] = Item(f"/{directory}/{len(items)}", int(size))
            requests.append(items[name])
    except csv.Error as error:
        raise DemoError(f"{file}:{max(rows.reader.line_num, 1)}: {error}") from error
    if not requests:
        raise DemoError(f"{file}: it has no requests")
    return requests
