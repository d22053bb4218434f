"""Decoding a file, and the keys of a `[[data]]` table."""

import pytest
from pydantic import ValidationError

from loop.errors import InputError
from loop.limits import MAX_FILE_BYTES
from loop.tables.formats.text import read_text
from loop.tables.source import DataSource


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_notepad_saved_it(tmp_path, encoding, newline):
    text = 'name = "Café at 22 °C"\nseed = 1\n'
    path = tmp_path / "campaign.toml"
    path.write_text(text, encoding=encoding, newline=newline)
    assert read_text(path) == text


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\r", None, "not a text file"),
        (b"\xff\xfea", None, "not valid utf-16"),
        (b"\xb0C", "utf-8", "not valid utf-8"),
        (b"a", "latin-99", "not a text encoding"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, encoding, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file", encoding)


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, message in {"absent": "no such file", "": "folder", "huge": "limit is 50 MB"}.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    "keys",
    [
        {"colums": {}},
        {"columns": {"T1": 0}},
        {"columns": {"T1": True}},
        {"rows": [5, 2]},
        {"rows": [1, 2, 3]},
        {"constants": {"Q2": float("nan")}},
        {"decimal": ";"},
    ],
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        DataSource(file="run.csv", **keys)
