"""No output may land on an input, or on another output."""

import os
import stat

import click


def _identity(path: str, descriptor: int) -> object:
    """The same for every name of one regular file, "-" being this descriptor; None for a pipe or a device."""
    try:
        status = os.fstat(descriptor) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return None if path == "-" else os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def refuse_overwriting(inputs: dict[str, str | None], outputs: dict[str, str | None]) -> None:
    """Both are paths by what to call them. Queue URLs may be among them."""
    taken = {_identity(path, 0): name for name, path in inputs.items() if path and "://" not in path}
    for flag, path in outputs.items():
        if not path or "://" in path or (identity := _identity(path, 1)) is None:
            continue
        if identity in taken:
            target = "standard output" if path == "-" else f"{flag} {path}"
            raise click.UsageError(f"{target} would overwrite {taken[identity]}. Choose another name.")
        if not os.path.isdir(folder := os.path.dirname(path) or "."):
            raise click.UsageError(f"{flag}: the folder {folder} does not exist.")
        taken[identity] = flag
