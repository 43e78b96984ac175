"""The .amc reader on files as editors save them, and on broken ones."""

import pytest

from ibp_convgp.datasets import read_amc

TEXT = "# café\n:DEGREES\n9\nrfoot 1.5 -2e-015\nrtoes 3\n10\nrfoot 4 5\nrtoes 6.25\n"
VALUES = [[1.5, -2e-15, 3], [4, 5, 6.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "walk.amc"
        path.write_bytes(text.encode(encoding))
        return read_amc(path)

    return read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n\n", " # note\n# more\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_endings_and_comments(read, ending, encoding):
    motion = read(TEXT.replace("\n", ending), encoding)
    assert motion.to_numpy().tolist() == VALUES
    assert list(motion.columns) == ["rfoot_rx", "rfoot_rz", "rtoes_rx"]
    assert list(motion.index) == [9, 10]


def test_bones_are_matched_by_name(read):
    swapped = TEXT.replace("rfoot 4 5\nrtoes 6.25", "rtoes 6.25\nrfoot 4 5")
    assert read(swapped).to_numpy().tolist() == VALUES


def test_another_skeleton_gets_numbered_channels(read):
    assert list(read(TEXT.replace("rtoes", "tail")).columns) == ["rfoot_1", "rfoot_2", "tail_1"]


def test_no_cut_goes_unnoticed(read):
    last_number = TEXT.index("6.25")
    for length in range(last_number + 1):
        with pytest.raises(ValueError, match=r"walk\.amc, line \d+"):
            read(TEXT[:length])
    for length in range(last_number + 1, len(TEXT)):
        with pytest.warns(UserWarning, match="line 8"):
            read(TEXT[:length])


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("1.5", "1,5", 4),
        ("1.5", "nan", 4),
        ("4 5", "4", 7),
        ("4 5", "4 5 6", 7),
        ("\n10\n", "\n", 6),
        ("\n10\n", "\n9\n", 6),
        (":DEGREES", "time,x,y", 2),
        ("6.25\n", "6.25\nhead 1\n", 9),
    ],
)
def test_damage_is_reported_with_its_line(read, old, new, line):
    with pytest.raises(ValueError, match=f"line {line}:"):
        read(TEXT.replace(old, new))
