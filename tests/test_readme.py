"""The README's example, run as a user runs it, and then checked from the command line."""

import re
import subprocess
import sys
from pathlib import Path

from pypdf import PdfReader

README = Path(__file__).parent.parent / "README.md"


def test_the_bar_goes_from_its_problem_to_a_passing_check(tmp_path):
    example = re.search(r"``` python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "bar.py").write_text(example, "utf-8")
    for arguments in (["bar.py"], ["-m", "glosolpde", "check", "job.zip", "plc.csv"]):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0 and "feasible" in done.stdout, done.stderr
    assert PdfReader(tmp_path / "job.pdf").pages[0].extract_text().count("Certified") == 2  # the heading and the footer
