"""Text in a table: the error quotes the entry at fault, and following its remedy works."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from ibp_convgp._data.arguments import check_observations, inputs_and_values

DAYS = [f"2024-03-{day:02}" for day in range(1, 26)]


def observed(text, **options):
    frame = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True, **options)
    return check_observations(*inputs_and_values(frame, None)).series[0][0].y


def csv(entries, last=""):
    rows = (f'{day},"{entry}"\n' for day, entry in zip(DAYS, entries, strict=False))
    return "date,flow\n" + "".join(rows) + last


@pytest.mark.parametrize(
    ("entries", "quoted", "values"),
    [
        (["950", "1,472"], "1,472", [950, 1472]),
        (["1,472.5", "3"], "1,472.5", [1472.5, 3]),
        (["1,472,000", "2,000"], "1,472,000", [1472000, 2000]),
        (["1,472", "3,5"], "1,472", [1.472, 3.5]),
        (["0,125", "1,250"], "0,125", [0.125, 1.25]),
        (["1.472,5", "3,5"], "1.472,5", [1472.5, 3.5]),
        (["1 472", "950"], "1 472", [1472, 950]),
        (["1'472.5", "950"], "1'472.5", [1472.5, 950]),
        (["1.5", "n.d.", "2.5"], "n.d.", [1.5, 2.5]),
        (["1.5", "-", "-", "-", "2.5"], "-", [1.5, 2.5]),
    ],
)
def test_the_first_remedy_gives_the_right_values(entries, quoted, values):
    with pytest.raises(ValueError, match=re.escape(f"text such as {quoted!r}")) as caught:
        observed(csv(entries))
    advice = re.search(r"read_csv\(\.\.\., (.*?)\)", str(caught.value))[1]
    options = eval(f"dict({advice})")
    assert observed(csv(entries), **options).tolist() == values


@pytest.mark.filterwarnings("ignore:Could not infer")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv(range(25), "Total,300\n"), r"'Total' \(row 25\).*totals"),
        (csv(range(25), "Source: gauge 7,\n"), r"'Source: gauge 7'.*footer"),
        (csv(["m3/s", *range(24)]), r"'m3/s' \(row 0\).*row of units"),
        (csv(["12 kg", "13 kg"]), r"'12 kg'.*Remove the unit"),
        (csv(["5%", "7%"]), r"'5%'.*Remove the unit"),
        (csv(["1;2;3", "4;5;6"]), "sep="),
    ],
)
def test_other_causes(text, message):
    with pytest.raises(ValueError, match=message):
        observed(text)


def test_long_tables_and_panels():
    wide = pd.DataFrame(np.ones((25, 2)), pd.DatetimeIndex(DAYS, name="day"), ["a", "b"])
    long = wide.reset_index().melt("day", var_name="sensor")
    for X, y in [(long[["day", "sensor"]], long["value"]), (long.set_index("day"), None)]:
        with pytest.raises(ValueError, match=r"'sensor' .* 'a' .*pivot"):
            check_observations(*inputs_and_values(X, y))
    for subjects in (["first", "second"], [1, 2]):
        panel = pd.concat(dict.fromkeys(subjects, wide), names=["subject"])
        with pytest.raises(ValueError, match=r"panel, pass \w+ as groups="):
            check_observations(*inputs_and_values(panel, None))


def test_multiples_of_a_unit_of_time():
    quarters, y = np.arange(4).astype("datetime64[15m]"), np.arange(4.0)
    records = np.array(list(zip(quarters)), [("t", "datetime64[15m]")])
    forms = quarters, list(quarters), quarters - quarters[0], records, np.ma.array(quarters)
    for X in (*forms, np.array(list(quarters), dtype=object)):
        assert check_observations(X, y).series[0][0].x.ravel().tolist() == [0, 900, 1800, 2700]
