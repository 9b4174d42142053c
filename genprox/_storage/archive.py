"""The state file: an .npz archive with a JSON header, sealed by a checksum."""

import hashlib
import io
import json
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from genprox._storage import version_1
from genprox._storage.contents import Contents

FORMAT = "genprox-state"
VERSION = 2


def write(file: IO[bytes], contents: Contents) -> None:
    header = {"format": FORMAT, "version": VERSION, "problem": contents.problem}
    header["numbers"] = contents.numbers
    header["checksum"] = _checksum(header, contents.arrays)
    entries: dict[str, Any] = {"header": np.array(json.dumps(header)), **contents.arrays}
    np.savez(file, **entries)


def read(file: IO[bytes], source: str) -> Contents:
    """`source` names the file in messages."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            arrays = {name.removesuffix(".npy"): _parse(archive.read(name)) for name in names}
        header = json.loads(arrays.pop("header").item())
    except MemoryError:
        raise
    except Exception as error:  # zipfile and NumPy have no one type for bad bytes.
        raise ValueError(
            f"{source} is truncated or damaged, or is not a genprox state file"
        ) from error
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError(f"{source} is not a genprox state file")
    version = header.get("version")
    if version == 1:
        return version_1.migrate(header, _native(arrays), source)
    if version != VERSION:
        raise ValueError(
            f"{source} has format version {version}, and this genprox reads versions up to "
            f"{VERSION}. Upgrade genprox."
        )
    if header.pop("checksum", None) != _checksum(header, arrays):
        raise ValueError(f"{source} is damaged or was edited: its checksum does not match")
    return Contents(header.get("problem", {}), header.get("numbers", {}), _native(arrays)).checked()


def _parse(entry: bytes) -> NDArray[Any]:
    """Unlike np.load, this allocates nothing on the word of a header that may be damaged."""
    stream = io.BytesIO(entry)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an entry is not in the format that np.savez writes")
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
    flat = np.frombuffer(entry, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if by_columns else "C")


def _native(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {key: a.astype(a.dtype.newbyteorder("="), copy=False) for key, a in arrays.items()}


def _checksum(header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> str:
    keys = sorted(arrays)
    layout = [(key, arrays[key].dtype.str, arrays[key].shape) for key in keys]
    digest = hashlib.sha256(json.dumps([header, layout], sort_keys=True).encode())
    for key in keys:
        digest.update(arrays[key].tobytes())
    return digest.hexdigest()
