"""The finished chunks of a batch, on disk.

A folder holds `checkpoint.json` and `checkpoint.npz`, which say what is being computed, and a file
of arrays for each chunk. Nothing in it is pickled.
"""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from jaxwwtp._common.arrays import Floats
from jaxwwtp._common.errors import InputError, listed, require_type
from jaxwwtp._common.files import write_whole
from jaxwwtp._common.plain import Record, plain

FORMAT = 1
_DAMAGE = (OSError, ValueError, LookupError, EOFError, TypeError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Checkpoint:
    """The chunks of one batch in a folder."""

    folder: Path
    number: int = 0

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        settings: Mapping[str, object],
        numbers: Mapping[str, ArrayLike],
    ) -> Self:
        """A new checkpoint, or one of the same work: equal `settings`, and `numbers` all but equal.

        The numbers may differ by rounding, so that another machine can resume.
        """
        if not isinstance(path, os.PathLike):
            require_type(path, str, "checkpoint")
        folder, record = Path(path).expanduser(), plain(settings)
        arrays = {name: np.asarray(x, float) for name, x in numbers.items()}
        if (folder / "checkpoint.json").exists():
            _require_same(folder, record, arrays)
        elif folder.exists() and (
            not folder.is_dir()
            or any(not x.name.startswith(("checkpoint.npz", ".")) for x in folder.iterdir())
        ):
            raise InputError(f"{folder} is in use, and is no checkpoint. Name a new folder.")
        else:
            write_whole(folder / "checkpoint.npz", _as_bytes(arrays), overwrite=True)
            text = json.dumps({"format": FORMAT, "settings": record}, indent=1)
            write_whole(folder / "checkpoint.json", text, overwrite=True)
        return cls(folder)

    def part(self, number: int) -> Self:
        """For another batch of the same analysis."""
        return type(self)(self.folder, number)

    def chunk_size(self, usual: int, capacity: int) -> int:
        """The size of the chunks that are there, which may come from a machine with other cores."""
        for path in self.folder.glob(f"{self.number}-0-*.npz"):
            if (size := path.stem.rpartition("-")[2]).isdigit() and 0 < int(size) <= capacity:
                return int(size)
        return usual

    def _path(self, indices: range) -> Path:
        return self.folder / f"{self.number}-{indices.start}-{indices.stop}.npz"

    def has(self, indices: range) -> bool:
        """Whether a chunk was saved."""
        return self._path(indices).exists()

    def read(self, indices: range) -> object:
        """A chunk's result; None if its file is damaged."""
        try:
            return _from_bytes(self._path(indices).read_bytes())
        except _DAMAGE:
            return None

    def write(self, indices: range, result: object) -> None:
        """Save arrays, which may be nested in tuples and dicts."""
        write_whole(self._path(indices), _as_bytes(result), overwrite=True)


def _require_same(folder: Path, settings: Record, numbers: Mapping[str, Floats]) -> None:
    remedy = "Remove it, or name another folder."
    try:
        saved = json.loads((folder / "checkpoint.json").read_bytes())
        version, earlier = saved["format"], dict(saved["settings"])
        if version == FORMAT:
            values = cast(dict[str, Floats], _from_bytes((folder / "checkpoint.npz").read_bytes()))
    except _DAMAGE:
        raise InputError(f"The checkpoint in {folder} is damaged. {remedy}") from None
    if version != FORMAT:
        raise InputError(f"The checkpoint in {folder} has format {version}. Upgrade jaxwwtp.")
    changed = [name for name in earlier if earlier[name] != settings.get(name)]
    changed += [name for name in values if not _are_close(values[name], numbers.get(name))]
    if changed:
        raise InputError(
            f"The checkpoint in {folder} is of another run: it differs in the {listed(changed)}. "
            f"{remedy}"
        )


def _are_close(old: Floats, new: Floats | None) -> bool:
    if new is None or old.shape != new.shape:
        return False
    scale = np.abs(np.where(np.isfinite(old), old, 0)).max(axis=0, initial=0) if old.ndim else 0
    return bool(np.allclose(new, old, 1e-6, 1e-9 * scale, equal_nan=True))


def _as_bytes(content: object) -> bytes:
    """An .npz file of the arrays, with a JSON outline of how they are nested."""
    arrays: list[np.ndarray] = []

    def outline(part: object) -> object:
        if isinstance(part, Mapping):
            return {"items": [[plain(key), outline(x)] for key, x in part.items()]}
        if isinstance(part, tuple | list):
            return list(map(outline, part))
        arrays.append(np.asarray(part))
        return len(arrays) - 1

    shape = json.dumps(outline(content))
    np.savez(buffer := io.BytesIO(), *arrays, outline=shape)
    return buffer.getvalue()


def _from_bytes(raw: bytes) -> object:
    with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:

        def filled(part: object) -> object:
            if isinstance(part, dict):
                return {key: filled(x) for key, x in part["items"]}
            return tuple(map(filled, part)) if isinstance(part, list) else arrays[f"arr_{part}"][()]

        return filled(json.loads(str(arrays["outline"])))
