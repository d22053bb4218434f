"""What a log's place on disk means for SQLite."""

import os
from pathlib import PurePath, PureWindowsPath
from urllib.parse import quote

_NETWORK_SYSTEMS = ("nfs", "cifs", "smb", "afs", "afpfs", "webdav", "davfs", "fuse.sshfs", "9p")


def sqlite_uri(path: PurePath) -> str:
    """Of an absolute path. `as_uri` makes a share's server the URI's host, which SQLite refuses."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), "/:")


def on_network(path: PurePath) -> bool:
    """Of a resolved path, in which Windows has replaced a mapped drive's letter by its share."""
    if isinstance(path, PureWindowsPath):
        return path.drive.startswith("\\\\") and not path.drive.endswith(":")
    import psutil

    try:
        mounts = {type(path)(m.mountpoint): m.fstype for m in psutil.disk_partitions(all=True)}
    except OSError:  # a sandbox may hide the list
        return False
    return next((mounts[p] for p in path.parents if p in mounts), "").startswith(_NETWORK_SYSTEMS)
