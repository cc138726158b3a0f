import json
import subprocess
import sys

import pytest

import glosolpde as gp
from glosolpde.experiments.cli import main


def test_json_and_files_with_a_silent_pipe(tmp_path):
    command = [sys.executable, "-m", "glosolpde", "p2", "--json", "--out", tmp_path / "new"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    printed = json.loads(run.stdout)
    assert printed["status"] == "optimal" and printed["lower"] <= 1.57169e-6 and printed["upper"] >= 1.57168e-6
    assert run.stderr.startswith("wrote") and run.stderr.count("\n") == 1
    assert gp.load(tmp_path / "new/p2.zip").upper == printed["upper"]
    assert (tmp_path / "new/p2.png").read_bytes().startswith(b"\x89PNG")
    assert gp.Table.from_csv(tmp_path / "new/p2.csv")(10) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    "arguments, code, text",
    [
        ("p1 --n 30 --order 4 --tol 1e-3", 0, "order=4"),
        ("rad --degree 16 --method gradient --evaluations 5 --seed 3", 0, "evaluations were spent"),
        ("p2 --method scenario --samples 3", 1, "violated"),
        ("p2 --time-limit 1e-9 --json", 1, '"upper": null'),
        ("p2 --tol -1", 2, "tol must be positive"),
        ("p2 --order 4", 2, "--order needs --n"),
        ("p2 --n 50 --order 0", 2, "order must be"),
        ("table --printed --runs 1 --methods exchange scenario", 0, "| exchange |"),
    ],
)
def test_exit_codes(arguments, code, text, capsys):
    assert main(arguments.split()) == code and text in "".join(capsys.readouterr())


def test_tutorials_overwrite_nothing(tmp_path):
    (mine := tmp_path / "01_first_solve.ipynb").write_text("my notes")
    assert main(["tutorials", str(tmp_path)]) == 0
    assert mine.read_text() == "my notes" and len(list(tmp_path.glob("*.ipynb"))) == 17
