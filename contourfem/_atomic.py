"""Write files so that an interruption or a full disk leaves the earlier ones whole."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path


@contextmanager
def scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder inside ``folder``, from which files can be renamed into place."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".contourfem-", dir=folder) as name:
        yield Path(name)


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """What is written to the yielded folder moves to ``folder`` once all of it is there."""
    with scratch(folder) as stage:
        yield stage
        move(flushed(stage), stage, folder)


def flushed(stage: Path) -> list[Path]:
    """The files under a folder, relative to it, once they are on the disk."""
    files = sorted(path for path in stage.rglob("*") if path.is_file())
    for file in files:
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
    return [file.relative_to(stage) for file in files]


def move(
    files: Sequence[Path], stage: Path, folder: Path, first: Sequence[tuple[Path, Path | None]] = ()
) -> None:
    """Move the files from the stage to the folder, all or none.

    ``first`` are paths to rename beforehand, or with ``None`` to remove. Windows refuses to touch
    a file that is open elsewhere, so whatever is replaced waits on the stage until the end.
    """
    waiting = Path(tempfile.mkdtemp(dir=stage))
    places = (waiting / str(n) for n in count())
    with uninterrupted(), ExitStack() as undo:

        def rename(source: Path, target: Path, ours: Path) -> None:
            try:
                os.replace(source, target)
            except PermissionError as error:
                reason = f"{ours} is protected, or open in another program. Close it and try again"
                raise PermissionError(error.errno, reason) from None
            undo.callback(os.replace, target, source)

        for path, name in first:
            rename(path, name or next(places), path)
        for file in files:
            for parent in (folder / part for part in reversed(file.parents[:-1])):
                if not parent.is_dir():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            target = folder / file
            # Nothing can fail after the last file, so it is replaced in one step.
            if file is not files[-1] and (target.is_file() or target.is_symlink()):
                rename(target, next(places), target)
            rename(stage / file, target, target)
        undo.pop_all()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    # A handler that was not set from Python could not be put back.
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not None]
    handlers = {n: signal.signal(n, lambda n, _: held.append(n)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
