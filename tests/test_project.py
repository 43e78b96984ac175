"""settings.ini says what nbdev and the installed package actually use."""

from configparser import ConfigParser
from importlib.metadata import version
from pathlib import Path

from nbdev.config import get_config

ROOT = Path(__file__).resolve().parents[1]


def test_settings_agree_with_nbdev_and_the_package():
    parser = ConfigParser()
    parser.read(ROOT / "settings.ini")
    settings, nbdev = dict(parser["DEFAULT"]), get_config(ROOT)
    assert settings.pop("version") == version("ibp_convgp")
    for key in ("lib_path", "nbs_path", "doc_path"):
        assert ROOT / settings.pop(key) == getattr(nbdev, key)
    assert settings == {key: nbdev[key] for key in ("lib_name", "tst_flags")}
