"""A chunk's file: its values in C order, then Zstandard, then a CRC-32C of that, as Zarr 3 specifies.

Zarr reads these files. We write them with the libraries that it uses, but not through its arrays,
whose milliseconds for each chunk, spent holding the interpreter's lock, would be much of a verdict map's time.
"""

import os
from pathlib import Path

import google_crc32c
import numpy as np
from numcodecs import Zstd

from ..kernels.arrays import Array

_LEVEL = -1  # for floats, three times as fast as level 1 and a twentieth larger
CODECS = [
    {"name": "bytes", "configuration": {"endian": "little"}},
    {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
    {"name": "crc32c"},
]


def encode(values: Array, shape: tuple[int, ...]) -> bytes:
    """A chunk at the edge of the grid is filled out to the full `shape`."""
    if values.shape != shape:
        missing = [(0, full - size) for full, size in zip(shape, values.shape, strict=True)]
        values = np.pad(values, missing)
    packed = bytes(Zstd(_LEVEL).encode(np.ravel(values).astype(values.dtype.newbyteorder("<"), copy=False)))
    return packed + google_crc32c.value(packed).to_bytes(4, "little")


def write(file: Path, values: Array, shape: tuple[int, ...]) -> None:
    """By a rename, and with no wait for the disk: if the machine fails first, the checksum shows it."""
    draft = file.with_name(f"{file.name}.{os.urandom(8).hex()}.partial")
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(encode(values, shape))
        draft.replace(file)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


def read(file: Path, dtype: np.dtype) -> Array:
    """The values of a sound file, flat."""
    return np.frombuffer(Zstd().decode(file.read_bytes()[:-4]), dtype.newbyteorder("<"))


def is_sound(file: Path) -> bool | None:
    """Whether a chunk's file matches the checksum at its end, or None if there is no file."""
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        return None
    return len(content) > 4 and google_crc32c.value(content[:-4]) == int.from_bytes(content[-4:], "little")
