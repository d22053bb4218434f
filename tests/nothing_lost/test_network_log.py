"""A log on a network drive."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

from benchmarks.support import loaded, written
from loop import Campaign
from loop.log.location import on_network, sqlite_uri
from loop.log.writer import open_log
from tests.support.kit import BOD

BOD_SIM = BOD + '[device]\nname = "bod-sim"\n[stop]\nmax_experiments = 1\n'


@pytest.mark.parametrize(
    ("path", "uri", "remote"),
    [
        (r"\\server\lab 1\a.db", "file:////server/lab%201/a.db", True),
        (r"\\?\UNC\server\lab\a.db", "file:////%3F/UNC/server/lab/a.db", True),
        (r"C:\50%#é\a.db", "file:///C:/50%25%23%C3%A9/a.db", False),
        (r"\\?\C:\a.db", "file:////%3F/C:/a.db", False),
    ],
)
def test_windows_paths(path, uri, remote):
    assert (sqlite_uri(PureWindowsPath(path)), on_network(PureWindowsPath(path))) == (uri, remote)


def test_sqlite_takes_the_server_for_part_of_the_path():
    uri = sqlite_uri(PureWindowsPath(r"\\server\lab\a.db"))
    # In memory, so that no server is looked for. SQLite still parses the URI.
    with closing(sqlite3.connect(f"{uri}?mode=memory", uri=True)) as connection:
        assert connection.execute("SELECT 1").fetchone() == (1,)


def test_the_nearest_mount_decides(monkeypatch):
    mounts = {"/": "ext4", "/home": "nfs4", "/home/me/usb": "vfat", "/Volumes/lab": "smbfs"}
    listed = [SimpleNamespace(mountpoint=at, fstype=kind) for at, kind in mounts.items()]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: listed)
    folders = ("/homework", "/home/me", "/home/me/usb", "/Volumes/lab")
    assert [on_network(PurePosixPath(f, "a.db")) for f in folders] == [False, True, False, True]


@pytest.mark.parametrize("remote", [False, True])
def test_only_a_local_log_is_in_wal_mode_and_both_read_while_open(monkeypatch, remote):
    monkeypatch.setattr("loop.log.writer.on_network", lambda _: remote)
    campaign = loaded(written(BOD_SIM))
    campaign.run()
    with open_log(campaign.db) as log:
        log.note("warning", "written")
        assert campaign.db.with_suffix(".db-wal").exists() != remote
        assert len(campaign.experiments()) == 1
    assert not list(campaign.db.parent.glob("*.db-*"))


def test_a_log_that_was_left_in_mid_commit_opens(tmp_path):
    file = written(BOD_SIM)
    campaign = loaded(file)
    before = campaign.run().status
    with closing(sqlite3.connect(campaign.db, isolation_level=None)) as writer:
        # More than the cache holds, so that part of it reaches the file.
        writer.executescript(
            "PRAGMA cache_size = 1; BEGIN; DELETE FROM experiments;"
            "UPDATE events SET message = zeroblob(100000)"
        )
        for ending in ("", "-journal"):
            shutil.copy(f"{campaign.db}{ending}", tmp_path / f"killed.db{ending}")
    resumed = Campaign(file, tmp_path / "killed.db")
    assert (len(resumed.experiments()), resumed.run().status) == (1, before)
