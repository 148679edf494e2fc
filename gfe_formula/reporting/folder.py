"""Replace a set of files in a folder, all or none."""

from __future__ import annotations

import contextlib
import json
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from gfe_formula.errors import GFEError, examples

# Lists the files that the last report wrote, which are the only ones a new report may replace.
MANIFEST = ".gfe-report.json"


def _own_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        inside = (name for name in names if folder in (folder / name).resolve().parents)
        return {*inside, MANIFEST}
    except (OSError, ValueError, TypeError):
        return set()


def check_folder(folder: Path, names: list[str]) -> None:
    """Refuse a place where writing `names` would fail, or would destroy a user's file."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir():
        raise _not_a_folder(existing)
    own = _own_files(folder)
    if foreign := [name for name in names if (folder / name).exists() and name not in own]:
        raise GFEError(
            f"{str(folder)!r} holds {examples(foreign, 3)}, which no report wrote. Move those "
            "files, or choose another folder."
        )


def check_writable(folder: Path, names: list[str]) -> None:
    """Write a file where each of `names` would go, and leave no trace of it.

    Permissions alone do not tell, as on a network drive or a full disk.
    """
    try:
        with contextlib.ExitStack() as undo:
            for place in sorted({(folder / name).parent for name in names}):
                for path in (place, *place.parents)[::-1]:
                    if not path.exists():
                        path.mkdir()
                        undo.callback(_remove_if_empty, path)
                    elif not path.is_dir():
                        raise _not_a_folder(path)
                probe = place / f".gfe-{uuid.uuid4().hex[:12]}"
                undo.callback(probe.unlink, missing_ok=True)
                probe.write_bytes(b"probe")
    except OSError as error:
        raise _cannot_write(folder, error) from error


def _remove_if_empty(path: Path) -> None:
    with contextlib.suppress(OSError):  # another report may have begun to use it
        path.rmdir()


def _not_a_folder(path: Path) -> GFEError:
    return GFEError(f"{str(path)!r} is a file, but the report needs a folder. Name another.")


def _cannot_write(folder: Path, error: OSError) -> GFEError:
    return GFEError(
        f"Cannot write the report to {str(folder)!r}: {error.strerror}. Nothing was changed. "
        "Choose another folder, or free this one."
    )


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, removing an earlier report's; on any failure the folder is as it was."""
    check_folder(folder, list(files))
    files = {**files, MANIFEST: json.dumps(sorted(files), indent=1).encode()}
    made: list[Path] = []
    moves: list[tuple[Path, Path]] = []
    staging = None

    def make(path: Path) -> None:
        for missing in [p for p in (path, *path.parents) if not p.exists()][::-1]:
            missing.mkdir()
            made.append(missing)

    try:
        make(folder)
        # Not mkdtemp: on Windows its folder is private, and files stay so when they move out.
        draft = folder / f".gfe-{uuid.uuid4().hex[:12]}"
        draft.mkdir()
        staging = draft
        for number, content in enumerate(files.values()):
            (staging / f"new{number}").write_bytes(content)
        old = [folder / name for name in sorted(_own_files(folder)) if (folder / name).is_file()]
        steps = [(path, staging / f"old{number}") for number, path in enumerate(old)]
        steps += [(staging / f"new{number}", folder / name) for number, name in enumerate(files)]
        for source, target in steps:
            make(target.parent)
            source.replace(target)
            moves.append((source, target))
    except BaseException as error:
        for source, target in moves[::-1]:
            target.replace(source)
        if staging is not None:
            shutil.rmtree(staging)
        for path in made[::-1]:
            path.rmdir()
        if isinstance(error, OSError):
            raise _cannot_write(folder, error) from error
        raise
    shutil.rmtree(staging)
