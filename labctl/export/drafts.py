"""New files that appear together and complete, or not at all."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from labctl.errors import InputError
from labctl.runfile.writer import refuse_existing


@contextmanager
def new_files(targets: Sequence[Path]) -> Iterator[dict[Path, Path]]:
    """A draft for each target, moved into place if the block ends well. Nothing is overwritten."""
    for target in targets:
        refuse_existing(target)
    try:
        targets[0].parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".labctl-", dir=targets[0].parent) as folder:
            drafts = {target: Path(folder, str(index)) for index, target in enumerate(targets)}
            yield drafts
            for target in targets:
                refuse_existing(target)
                target.parent.mkdir(exist_ok=True)
            for target, draft in drafts.items():
                draft.rename(target)
    except OSError as error:
        raise InputError(
            f"cannot be written ({os.strerror(error.errno) if error.errno else error})",
            file=targets[0],
            remedy="Choose a folder that is writable and has room.",
        ) from None
