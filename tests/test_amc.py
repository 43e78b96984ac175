"""The .amc reader on files as editors save them, and on broken ones."""

import tracemalloc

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


def test_no_cut_after_the_first_frame_goes_unnoticed(read):
    last_number = TEXT.index("6.25")
    for length in range(TEXT.index("10\n") + 1, last_number + 1):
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("advice", "wrong", "mended"),
    [
        ("mend the line", TEXT.replace("1.5", "1,5"), TEXT),
        ("delete that frame", TEXT + "11\nrfoot 7\n", TEXT),
        ("keep one, with rising frame numbers", TEXT + TEXT.partition("DEGREES\n")[2], TEXT),
        ("start any comment with '#'", "a walk\n" + TEXT, "# a walk\n" + TEXT),
        ("Remove one", TEXT + "rtoes 6.25\n", TEXT),
        ("restore the frame number", TEXT.replace("\n10\n", "\n"), TEXT),
    ],
)
def test_the_advice_works(read, advice, wrong, mended):
    with pytest.raises(ValueError, match=advice):
        read(wrong)
    assert read(mended).to_numpy().tolist() == VALUES


@pytest.mark.filterwarnings("error")
def test_one_frame_is_a_pose(read):
    assert read(TEXT.partition("10\n")[0]).to_numpy().tolist() == VALUES[:1]


def test_a_cut_inside_the_first_frame(read):
    for text in ("", ":DEGREES\n", ":DEGREES\n9\n", "9\nrfoot\n"):
        with pytest.raises(ValueError, match="cut off"):
            read(text)
    with pytest.warns(UserWarning, match="without a line ending"):
        read("9\nrfoot 1.5")
    with pytest.warns(UserWarning, match="only some of the CMU"):
        read("1\nroot 1 2 3 4 5 6\nlowerback 1 2 3\nupperback 1 2 3\n")


@pytest.mark.parametrize(("filler", "line"), [("a,b\n", 1), ("x", 1), ("#\n", 10_001)])
def test_a_large_wrong_file_is_not_read_whole(filler, line, tmp_path):
    (path := tmp_path / "large.amc").write_text(filler * 10**7)
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"line {line}:"):
        read_amc(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6
