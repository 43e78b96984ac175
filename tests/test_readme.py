"""The README's example runs and finds what it says, and its links lead somewhere."""

import re
import textwrap
from pathlib import Path

from ibp_convgp import metrics

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example(capsys):
    (code,), names = re.findall(r"``` python\n(.*?)```", README, re.DOTALL), {}
    exec(code, names)
    assert metrics.edge_errors(names["model"].edge_support_, names["data"].edges) == 0
    assert names["filled"].notna().all(axis=None)
    assert textwrap.indent(capsys.readouterr().out, "    ") in README


def test_links():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", README)
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []
