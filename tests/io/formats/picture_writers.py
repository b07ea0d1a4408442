"""PNG and TIFF files that Pillow and tifffile will not write, built from the formats' specifications."""

import struct
import zlib

import numpy as np

# First row, first column, row step and column step of each interlacing pass.
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]


def pack(row: np.ndarray, depth: int) -> bytes:
    return np.packbits((row.reshape(-1, 1) >> np.arange(depth)[::-1]) & 1).tobytes()


def png(pixels, depth, kind, interlaced=False, claim=None, **chunks) -> bytes:
    parts = [pixels[r::dr, c::dc] for r, c, dr, dc in ADAM7] if interlaced else [pixels]
    data = b"".join(b"\0" + pack(row, depth) for part in parts if part.size for row in part)
    rows, columns = claim or pixels.shape[:2]
    header = struct.pack(">IIBBBBB", columns, rows, depth, kind, 0, 0, interlaced)
    result = b"\x89PNG\r\n\x1a\n"
    for name, body in {"IHDR": header, **chunks, "IDAT": zlib.compress(data), "IEND": b""}.items():
        named = name.encode() + body
        result += struct.pack(">I", len(body)) + named + struct.pack(">I", zlib.crc32(named))
    return result


def tiff(data: bytes, rows: int, columns: int, depth: int, more: dict[int, int] | None = None) -> bytes:
    """One grey strip, with every tag a single long."""
    tags = {256: columns, 257: rows, 258: depth, 259: 1, 262: 1, 273: 8, 278: rows, 279: len(data)} | (
        more or {}
    )
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in sorted(tags.items()))
    return (
        b"II*\0" + struct.pack("<I", 8 + len(data)) + data + struct.pack("<H", len(tags)) + entries + bytes(4)
    )
