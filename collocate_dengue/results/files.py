"""Writing files whole or not at all, and keeping users' text as text in them."""

import csv
import hashlib
import io
import json
import math
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from collocate_dengue.errors import Fault, InputError

PathLike = str | os.PathLike[str]


def default_folder(*parts: str) -> Path:
    return Path("results", "runs", *map(safe_name, parts))


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        message = f"cannot be used as a folder ({error.strerror}). Choose another with --out."
        raise InputError(Fault(message, file=str(path))) from None
    return Path(path)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only when it has been written in full."""
    draft = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def remove_stale(folder: Path, current: Collection[str], record: str = "summary.json") -> None:
    """Removes the files that the folder's `record` lists from an earlier run, and that this run has not replaced."""
    try:
        earlier = [str(name) for name in json.loads((folder / record).read_text(encoding="utf-8"))["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return
    for name in earlier:
        if name not in current and re.fullmatch(r"[\w-]+\.(csv|png)", name):
            (folder / name).unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """JSON's types only, with None for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as file, io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def numbers_csv(names: Iterable[str], rows: list[list[float]], exact: bool = True) -> str:
    """A table of floats under a model's names, which need no quoting. Much quicker than `write_csv`."""
    line = ",".join(["%r" if exact else "%.14g"] * len(rows[0]))  # the last digits take most of the time
    return "\n".join([",".join(names), *(line % tuple(row) for row in rows), ""])


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r") else value
    return plain(value)


def safe_name(text: str) -> str:
    """One part of a path, valid on Windows too, and different for different texts."""
    name = re.sub(r"[^\w-]+", "_", text)[:60]
    if name == text and not re.fullmatch(r"|con|prn|aux|nul|com\d|lpt\d", name, re.IGNORECASE):
        return name
    return f"{name}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"
