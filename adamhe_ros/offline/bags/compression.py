"""Decompression that gives what it can of data that was cut off."""

from __future__ import annotations

import bz2
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from adamhe_ros.core.optional import needs
from adamhe_ros.offline.errors import RecordingError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_CHUNK_BYTES = 1 << 30


def decompress(method: str, data: bytes, size: int = MAX_CHUNK_BYTES) -> bytes:
    """Return at most ``size`` bytes of a chunk or a message."""
    if method in ("", "none"):
        return data
    return bytes(_decompressor(method).decompress(data, min(size, MAX_CHUNK_BYTES)))


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress a zstd file, and return whether all of it was there."""
    zstd = _zstd()
    with zstd.open(source) as packed, target.open("wb") as file, suppress(EOFError, zstd.ZstdError):
        while block := packed.read1(1 << 17):
            file.write(block)
        return True
    return False


def _decompressor(method: str) -> Any:
    if method == "bz2":
        return bz2.BZ2Decompressor()
    if method == "zstd":
        return _zstd().ZstdDecompressor()
    if method == "lz4":
        with needs("lz4", "a bag that is compressed with LZ4"):
            import lz4.frame
        return lz4.frame.LZ4FrameDecompressor()
    raise RecordingError(f"the compression {method[:20]!r} is not supported")


def _zstd() -> Any:
    with needs("backports.zstd", "a bag that is compressed with zstd"):
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
    return zstd
