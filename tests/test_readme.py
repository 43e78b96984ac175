"""The README's example runs and finds what it says, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.data
def test_the_example():
    (code,), names = re.findall(r"```python\n(.*?)```", README, re.DOTALL), {}
    exec(code, names)
    model, published = names["model"], names["data"].delays
    assert model.n_latents_ == 1
    assert model.delays_[1:] - model.delays_[0] == pytest.approx([*published.values()], abs=1.5)
    assert names["std"].shape == (68, 3) and names["force"].shape == (68, 1)


def test_links():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", README)
    assert targets and [target for target in targets if not (ROOT / target).exists()] == []
