import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysynth.core.errors import InputError
from arraysynth.io.atomic import write_atomically
from arraysynth.io.text import decode, read_bytes, read_text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(encoding, end):
    assert decode(f"é 30°{end}1,2{end}".encode(encoding)) == "é 30°\n1,2\n"


def test_typeset_signs_become_plain_unless_kept():
    data = "\u22123\u00a0dB".encode()
    assert decode(data) == "-3 dB"
    assert decode(data, as_typed=True) == "\u22123\u00a0dB"
    assert decode("Антенна".encode("cp1251"), encoding="cp1251") == "Антенна"


@given(st.binary(), st.sampled_from([None, "utf-16", "hex", "nonsense"]))
def test_any_bytes_give_text_or_an_input_error(data, encoding):
    try:
        text = decode(data, encoding=encoding)
    except InputError:
        return
    assert "\r" not in text


def test_unreadable_paths_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.txt: there is no such file"):
        read_text(tmp_path / "absent.txt")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    (tmp_path / "long").write_bytes(b"12345")
    with pytest.raises(InputError, match="5 bytes is past the limit of 4"):
        read_bytes(tmp_path / "long", 4)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="the system has no named pipes")
def test_a_pipe_is_neither_read_nor_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        write_atomically(tmp_path / "pipe", "x")


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "new" / "out.txt"
    write_atomically(path, "first")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"out\.txt: cannot be written: No space"):
        write_atomically(path, "second")
    assert path.read_text() == "first"
    assert list(path.parent.iterdir()) == [path]
