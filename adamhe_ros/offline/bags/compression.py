"""Decompression that gives what it can of data that was cut off."""

from __future__ import annotations

import bz2
import sys
from contextlib import suppress
from pathlib import Path

import lz4.frame  # type: ignore[import-untyped]

from adamhe_ros.offline.errors import RecordingError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_CHUNK_BYTES = 1 << 30

_DECOMPRESSORS = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


def decompress(method: str, data: bytes, size: int = MAX_CHUNK_BYTES) -> bytes:
    """Return at most ``size`` bytes of a chunk or a message."""
    if method in ("", "none"):
        return data
    if method not in _DECOMPRESSORS:
        raise RecordingError(f"the compression {method[:20]!r} is not supported")
    return bytes(_DECOMPRESSORS[method]().decompress(data, min(size, MAX_CHUNK_BYTES)))


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress a zstd file, and return whether all of it was there."""
    with zstd.open(source) as packed, target.open("wb") as file, suppress(EOFError, zstd.ZstdError):
        while block := packed.read1(1 << 17):
            file.write(block)
        return True
    return False
