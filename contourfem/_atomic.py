"""Write files so that an interruption or a full disk leaves the earlier ones whole."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
        files = flushed(stage)
        with uninterrupted():
            move(files, stage, folder)


def flushed(stage: Path) -> list[Path]:
    """The files under a folder, relative to it, once they are on the disk."""
    files = sorted(path for path in stage.rglob("*") if path.is_file())
    for file in files:
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
    return [file.relative_to(stage) for file in files]


def move(files: list[Path], stage: Path, folder: Path) -> None:
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
    for file in files:
        os.replace(stage / file, folder / file)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        n: signal.signal(n, lambda n, _: held.append(n)) for n in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
