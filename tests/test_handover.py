"""A saved file is checked again without its script, and a report says what was checked."""

import io
import json
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from scipy import sparse

import glosolpde as gp
from glosolpde.experiments.cli import main

AGAIN = """
import json, sys, glosolpde as gp
for path in sys.argv[1:]:
    found = (job := gp.load(path)).recheck()
    solved = gp.solve(job.problem, tol=job.tol) if hasattr(job, "lower") else found
    print(json.dumps([found.status, {n: [m.slack, m.mesh_error or 0] for n, m in found.margins.items()}, solved.upper]))
"""


def assert_checks_again(results, folder):
    paths = [folder / f"{k}.zip" for k in range(len(results))]
    for result, path in zip(results, paths, strict=True):
        result.save(path)
    run = subprocess.run([sys.executable, "-W", "ignore", "-c", AGAIN, *paths], capture_output=True, text=True)
    assert not run.returncode, run.stderr
    for result, line in zip(results, run.stdout.splitlines(), strict=True):
        status, margins, upper = json.loads(line)
        assert status == result.status.replace("optimal", "feasible") and [*margins] == [*result.margins]
        for name, (slack, error) in margins.items():
            old = result.margins[name]
            assert slack == pytest.approx(old.slack, abs=error + (old.mesh_error or 0) + 2e-5 * old.scale), name
        assert upper == pytest.approx(result.upper, rel=5e-3)


def test_the_examples_are_checked_and_solved_again(tmp_path):
    makers = [getattr(gp.examples, name) for name in ("p1", "p2", "rad", "slab", "platen", "plate", "can", "quench")]
    assert_checks_again([gp.solve(make()) for make in [*makers, gp.examples.heat_source]], tmp_path)


def random_result(seed):
    """A certificate on matrices, a linear PDE, a list of walls or a nonlinear wall, with data of every kind."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(0.2, 0.8, 3)

    def timed(level):
        choices = [
            level,
            lambda t: level * (1 + a * np.sin(5 * t)) + (t > b) / 9,
            gp.Table([0, c, c, 1], [level, 1, 0.5, 1]),
        ]
        return choices[rng.integers(3)]

    noise = gp.Disturbance(0.1, nominal=timed(0.2), basis=[None, gp.Legendre(3)][rng.integers(2)])
    v = gp.Control(bounds=(0, 2), error=noise, lag=a * rng.integers(2), price=1)
    stated = {"initial": lambda x: np.cos(a * x), "initial_error": gp.Table([0, 2], [0.1, 0]), "target": np.exp}
    point, source = gp.At(b), gp.Source(lambda x: (x > c) * x, noise)
    if seed % 4 == 0:
        matrix = sparse.diags_array([1, -2 - a, 1], offsets=[-1, 0, 1], shape=(6, 6), dtype=float)
        plant = gp.StateSpace(matrix, mass=np.eye(6) * b, sources=[gp.Source(rng.random(6), v)], points=np.arange(6.0))
        point, stated = gp.Linear(np.full(6, 1 / 6)), {"initial": rng.random(6), "initial_error": 0.1}
    elif seed % 4 == 1:
        ends = {"left": gp.Robin(-1, 2, v), "right": gp.Neumann(timed(0.3))}
        plant = gp.Parabolic(
            diffusion=lambda x: a + x * x, advection=gp.Table([0, 1], [b, -c]), sources=[source], **ends
        )
    elif seed % 4 == 2:
        ends = {"left": gp.Convection(3, v), "right": [gp.HeatFlux(timed(0.1)), gp.Convection(1, 0.5)]}
        plant = [gp.Wall([gp.Layer(width, k, 1, 1)], sources=[source], **ends) for width, k in [(1, a), (1.2, b)]]
    else:
        layer = gp.Layer(1, gp.OfState(lambda y: 1 + a * np.tanh(y)), 1, gp.OfState(gp.Table([-9, 9], [1, 2])))
        h = gp.Between(timed(1), gp.OfState(lambda y: 3 + np.sin(y)))
        v = replace(v, error=gp.Disturbance(0.1, nominal=timed(0.2)))
        plant = gp.Wall([layer], left=gp.Convection(h, v), right=gp.HeatFlux(0), geometry="sphere", inner_radius=c)
    limits = [
        gp.Limit(point, upper=timed(1 + c), during=(0.1, b + 0.2)),
        gp.Limit(gp.Command(v) - point, lower=lambda t: np.where(t < c, -np.inf, -2)),
        gp.Limit(gp.Everywhere(), upper=lambda x, t: 2 + np.sin(x * t) + (x > 0.5)),
        gp.Limit(gp.Exposure(point, lambda y: np.exp(a * y)), upper=2),
    ]
    problem = gp.Problem(plant, horizon=1, limits=limits, track=gp.Track(point, timed(1)), **stated)
    return gp.certify(problem, timed(0.9), tol=1e-2)


@pytest.mark.slow
def test_random_problems_are_checked_again(tmp_path):
    results = [random_result(seed) for seed in range(12)]
    assert {result.status for result in results} >= {"feasible", "violated"}
    assert_checks_again(results, tmp_path)
    texts = [str(result.problem) for result in results]
    assert len(set(texts)) == 12
    for k in range(4):
        gp.load(tmp_path / f"{k}.zip").report(tmp_path / "report.pdf")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder, gas = tmp_path_factory.mktemp("job"), "<b>gas</b>"
    control = gp.Control(bounds=(300, 1400), start=400, price=1, error=gp.Disturbance(5), name=gas)
    face = gp.Radiation(gp.Between(0.6, 0.8), control)
    wall = gp.Wall([gp.materials.carbon_steel(0.02)], left=gp.HeatFlux(0), right=face, unit="K")
    limits = [gp.Limit(gp.Everywhere(), lower=850, upper=950, during=(3600, 3600), name="soak & <i>hold")]
    program = gp.recipe(gp.Problem(wall, horizon=3600, initial=300, limits=limits), 3, time_step=300, value_step=5)
    program.save(folder / "job.zip")
    program.to_csv(folder / "plc.csv", style="segments", time_unit="min")
    return folder, program


def test_check_passes_the_table_and_fails_a_raised_one(job, capsys):
    folder, program = job
    arguments = ["check", str(folder / "job.zip"), str(folder / "plc.csv"), "--report", str(folder / "job.html")]
    assert main(arguments) == 0 and "<h1>Certified</h1>" in (folder / "job.html").read_text("utf-8")
    (schedule,) = program.control.values()
    np.savetxt(folder / "raised.csv", np.c_[schedule.breaks, schedule(schedule.breaks) + 150 * (schedule.breaks > 0)])
    capsys.readouterr()
    assert main([*arguments[:2], str(folder / "raised.csv"), *arguments[3:], "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "violated"
    header = re.search("<header>(.*?)</header>", (folder / "job.html").read_text("utf-8"), re.S)[1]
    assert re.search(r"soak &amp; &lt;i&gt;hold” is exceeded by [\d.]+ K at t = 3600 s \(1:00:00\), x = ", header)
    assert main(["check", str(folder / "plc.csv")]) == main([*arguments[:3], "--report", "job.doc"]) == 2


def test_both_reports_keep_names_as_text_and_share_a_digest(job):
    folder, program = job
    program.report(folder / "a.html")
    gp.load(folder / "job.zip").report(folder / "b.pdf")
    page, pages = (
        (folder / "a.html").read_text("utf-8"),
        [one.extract_text() for one in PdfReader(folder / "b.pdf").pages],
    )
    assert "<b>" not in page and "<i>" not in page and not re.search("(src|href)=.(?!data:)", page)
    for words in ("Certified", "<b>gas</b>", "carbon steel", "0.6 to 0.8", "850 K", "0.02 m thick"):
        assert words in " ".join(pages[0].split())
    assert re.search("[0-9a-f]{64}", page)[0] in "".join(pages) and gp.__version__ in page


def rewritten(path, change):
    """A copy of a saved file, with `change(header, members)` applied."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy := path.with_name("copy.zip"), "w") as new:
        members = {name: old.read(name) for name in old.namelist()}
        change(header := json.loads(members["solution.json"]), members)
        for name, data in (members | {"solution.json": json.dumps(header)}).items():
            new.writestr(name, data)
    return copy


def raise_the_schedule(header, members):
    (schedule,) = header["content"]["map"]["control"]["signals"].values()
    name = schedule["fields"]["coef"]["array"]
    np.save(file := io.BytesIO(), np.load(io.BytesIO(members[name])) + [[150, 0]])
    members[name] = file.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        raise_the_schedule,
        lambda header, _: header["content"]["map"]["problem"]["arguments"].update(horizon=3000.0),
        lambda header, members: header.update(version=3) or raise_the_schedule(header, members),
        lambda header, _: header.pop("digest"),
    ],
)
def test_an_edited_file_is_refused(job, change):
    with pytest.raises(gp.ProblemError, match="damaged"):
        gp.load(rewritten(job[0] / "job.zip", change))


def test_a_forged_status_is_not_repeated(job, tmp_path):
    program = job[1]
    broken = gp.certify(program.problem, gp.Table([0, 3600], [400, 500]))
    replace(broken, status="feasible", margins=program.margins).save(path := tmp_path / "forged.zip")
    gp.load(path).report(tmp_path / "report.html")
    assert "a limit is broken" in (tmp_path / "report.html").read_text("utf-8")
    assert gp.load(path).recheck().status == "violated" and main(["check", str(path)]) == 1


def test_a_file_that_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("solution.json", b" " * 100_000_001)
    with pytest.raises(gp.ProblemError, match="size limit"):
        gp.load(tmp_path / "bomb.zip")


@pytest.mark.parametrize("path", sorted((Path(__file__).parent / "data").glob("*-version-[123].zip")))
def test_an_older_file_says_that_it_holds_no_problem(path, tmp_path):
    for call in (gp.load(path).recheck, lambda: gp.load(path).report(tmp_path / "report.html")):
        with pytest.raises(gp.ProblemError, match="holds no problem"):
            call()


def test_stored_functions_are_not_extended(tmp_path):
    rod = gp.Wall(
        [gp.Layer(1, gp.OfState(np.exp), 1, 1)],
        left=gp.Dirichlet(np.sin),
        right=gp.HeatFlux(gp.Control(bounds=(0, 1e3))),
    )
    gp.certify(gp.Problem(rod, horizon=1, initial=0), 0).save(path := tmp_path / "rod.zip")
    with pytest.raises(gp.ProblemError, match=r"known on \[0, 1\] but is needed on \[0, 2\]"):
        replace(gp.load(path).problem, horizon=2)
    with pytest.raises(gp.ProblemError, match="stored function for layer 1 conductivity covers"):
        gp.certify(gp.load(path).problem, 1e3)


def test_problems_that_differ_print_differently():
    def rod(k=1.0, h=2.0, initial=np.sin, rate=np.exp, bound=0.1, lag=0, table=1.0, side=lambda x, t: 2 + x):
        v = gp.Control(bounds=(0, 1), error=gp.Disturbance(bound), lag=lag)
        log = gp.Table(np.arange(9) / 8, [0, 1, 0, table, 0, 0, 0, 0, 0])
        wall = gp.Wall([gp.Layer(1, k, 1, 1)], left=gp.Convection(h, v), right=gp.HeatFlux(log))
        limits = [gp.Limit(gp.Exposure(gp.At(0), rate), upper=9), gp.Limit(gp.Everywhere(), upper=side)]
        return str(gp.Problem(wall, horizon=1, initial=initial, limits=limits))

    changes = {
        "k": [1 + 1e-9, gp.OfState(np.exp), gp.OfState(np.cosh)],
        "h": [gp.Between(1, 2), gp.Between(1, 3), np.exp, gp.OfState(np.exp)],
        "initial": [np.tan, lambda x: x, lambda x: x * x],
        "rate": [np.sinh, gp.lethality(1, 2), gp.lethality(1, 3)],
        "bound": [0.2, (0, 0.1)],
        "lag": [1],
        "table": [0.5],
        "side": [lambda x, t: 2 + t, 2],
    }
    texts = [rod(), *(rod(**{name: value}) for name, values in changes.items() for value in values)]
    assert len(set(texts)) == len(texts) and rod() == rod()
