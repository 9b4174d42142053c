"""A run's saved state, and its file format."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from genprox._types import Array

FORMAT = "genprox-state"
VERSION = 1
UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError)

Contents = tuple[dict[str, Any], dict[str, Any]]


class State:
    """Everything that a bundle method needs to go on where it stopped.

    Get one from `result.state` or `State.load`, and pass it as the option `warm_start`.
    """

    def __init__(self, capture: Callable[[], Contents]) -> None:
        self._capture = capture  # Most states are never used, so the copying waits until one is.

    @cached_property
    def _contents(self) -> Contents:
        """The header, which JSON can hold, and the arrays."""
        return vars(self).pop("_capture")()  # type: ignore[no-any-return]

    @property
    def x(self) -> Array:
        """The centre from which the run would go on."""
        header, arrays = self._contents
        return np.array(arrays["method.bundle.centre"]).reshape(header["problem"]["shape"])

    @property
    def fun(self) -> float:
        return float(self._contents[0]["numbers"]["method.bundle.value"])

    @property
    def nfev(self) -> int:
        """Calls so far, those of earlier runs included."""
        return int(self._contents[0]["calls"])

    def __repr__(self) -> str:
        return "<genprox.State>"

    def __getstate__(self) -> dict[str, Contents]:
        return {"_contents": self._contents}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file under exactly this name. A crash leaves the old file intact."""
        header, arrays = self._contents
        text = json.dumps({"format": FORMAT, "version": VERSION, **header})
        target = Path(path).resolve()
        temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
        try:
            with open(temporary, "xb") as file:
                np.savez(file, header=np.array(text), **arrays)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file written by `save` or by the option `checkpoint`. No pickle is involved."""
        with open(path, "rb") as file:
            try:
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                    header = json.loads(str(archive["header"]))
                    arrays = {name: archive[name] for name in archive if name != "header"}
            except (*UNREADABLE, OSError) as error:
                raise ValueError(
                    f"{path} is truncated or damaged, or is not a genprox state file"
                ) from error
        if not isinstance(header, dict) or header.pop("format", None) != FORMAT:
            raise ValueError(f"{path} is not a genprox state file")
        if (version := header.pop("version", None)) != VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this genprox reads version {VERSION}. "
                "Upgrade genprox."
            )
        if missing := {"problem", "calls", "tol", "numbers", "layout", "arrays"} - set(header) or (
            set(header["arrays"]) - set(arrays)
        ):
            raise ValueError(f"{path} is damaged: it lacks {sorted(missing)}")
        return cls(lambda: (header, arrays))
