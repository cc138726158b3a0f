"""Print each requirement pinned to its declared minimum, for `make test-minimum`."""

from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).resolve().parent.parent / "settings.ini", encoding="utf-8")
print(config.defaults()["requirements"].replace(">=", "=="))
