"""Writing a report's files."""

from pathlib import Path

from loop.errors import InputError


def write_file(path: Path, content: bytes) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another name or folder."
        ) from error
    return path
