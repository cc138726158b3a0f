"""Fail unless the package is exactly what the notebooks export, and the notebooks are clean.

The export is made afresh in a temporary copy, since exporting in place leaves orphaned modules behind.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMPARED = ("glosolpde/**/*.py", "nbs/**/*.ipynb")


def contents(root: Path) -> dict[Path, bytes]:
    paths = (path for pattern in COMPARED for path in root.glob(pattern) if ".ipynb_checkpoints" not in path.parts)
    return {path.relative_to(root): path.read_bytes() for path in paths}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "nbs", copy / "nbs")
        (copy / "glosolpde").mkdir()
        for name in ("pyproject.toml", "settings.ini", "glosolpde/__init__.py"):
            shutil.copy(ROOT / name, copy / name)
        for command in ("nbdev-clean", "nbdev-export"):
            subprocess.run([Path(sys.executable).with_name(command)], cwd=copy, check=True, stdin=subprocess.DEVNULL)
        here, fresh = contents(ROOT), contents(copy)
    stale = sorted(path for path in here.keys() | fresh.keys() if here.get(path) != fresh.get(path))
    for path in stale:
        print(f"{path}: {'run `make export`' if path in fresh else 'no notebook exports this; delete it'}")
    return 1 if stale else 0


if __name__ == "__main__":
    sys.exit(main())
