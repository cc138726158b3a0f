"""The package as a user gets it: outside the checkout, with none of the development tools."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, cwd):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def test_a_wheel_and_a_git_url_both_solve_p2(tmp_path):
    source, scripts = tmp_path / "source", tmp_path / "env" / "bin"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "_proc", "_docs", "build", "*.egg-info", "__pyc*")
    )
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *step, cwd=source)
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source, cwd=tmp_path)
    run(sys.executable, "-m", "venv", tmp_path / "env", cwd=tmp_path)
    for k, origin in enumerate([next((tmp_path / "dist").glob("*.whl")), f"git+{source.as_uri()}"]):
        run(scripts / "pip", "install", "--quiet", "--no-compile", origin, cwd=tmp_path)
        printed = json.loads(run(scripts / "glosolpde", "p2", "--json", cwd=tmp_path))
        assert printed["status"] == "optimal" and printed["upper"] == pytest.approx(1.57168e-6, rel=2e-4)
        run(scripts / "glosolpde", "tutorials", f"copy{k}", cwd=tmp_path)
        shipped = {path.name for path in (tmp_path / f"copy{k}").iterdir()}
        assert shipped == {path.name for path in (ROOT / "nbs/tutorials").glob("[!_]*.*[bv]")}
        assert "nbdev" not in run(scripts / "pip", "list", cwd=tmp_path)
        run(scripts / "pip", "uninstall", "--yes", "glosolpde", cwd=tmp_path)


def test_solving_loads_no_heavy_package(tmp_path):
    code = "import sys, glosolpde as gp; gp.solve(gp.examples.p2()); print(*sys.modules)"
    assert not {"cvxpy", "matplotlib", "ipywidgets", "nbdev"} & set(
        run(sys.executable, "-c", code, cwd=tmp_path).split()
    )
