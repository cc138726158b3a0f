"""All of a file is judged, or refused; and a run that is not over is not certified."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from given import CORE, job, read, written

import glosolpde as gp
from glosolpde.experiments.cli import main

PROGRAM = "number,target (from 20 °C),duration (min)"


@pytest.fixture
def check(tmp_path, capsys):
    """The exit code and the words of `glosolpde check`, for a table's text and a job with controls of these names."""

    def run(text, *options, names=("gas",)):
        gp.certify(job(names=names), 200).save(tmp_path / "job.zip")
        code = main(["check", str(tmp_path / "job.zip"), str(written(tmp_path, text)), *options])
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    "text, options, code, said",
    [
        ("t,old,gas\n0,200,399\n3600,200,399\n", [], 1, "column 'gas'"),
        (
            "old,Time (min),Gas (K)\n1,0,473\n2,60,473\n",
            [],
            0,
            "in K, converted to °C; against 'Time (min)', from t = 0 min to 60 min",
        ),
        ("t,set point,note\n0,200,a\n3600,200,b\n", [], 0, "column 'set point'"),
        ("t,old,new\n0,200,399\n3600,200,399\n", [], 2, "--column gas=COLUMN"),
        ("t,old,new\n0,200,399\n3600,200,399\n", ["--column", "gas=new"], 1, "column 'new'"),
        ("t (min),gas\n0,200\n60,200\n90,900\n", [], 2, "90 min, past the horizon at 60 min"),
        ("t (min),gas\n0,200\n60,200\n90,900\n", [], 2, "--until 3600 to"),
        ("t (min),gas\n0,200\n60,200\n90,900\n", ["--until", "3600"], 0, "to 60 min"),
        ("t (min),gas\n-5,900\n0,200\n60,200\n", [], 2, "before the run does"),
        ("t (min),gas\n0,200\n30,\n60,200\n", [], 2, "pass --bridge to"),
        ("t (weeks),gas\n0,200\n1,200\n", [], 2, "pass --time-unit 's'"),
        ("t (min),gas\n0,200\n50,200\n", [], 2, "covers [0 min, 50 min] but is needed on [0 min, 60 min]"),
        (f"{PROGRAM},rate (K/h),comment\n1,200,5,2160,up\n2,200,55,0,soak\n", [], 0, "column 'target'"),
        (f"{PROGRAM},rate (K/min)\n1,200,5,1\n2,200,55,0\n", [], 2, "row 2: the rate is 1"),
        (f"{PROGRAM},hold (min)\n1,390,7,40\n2,190,5,\n3,190,8,0\n", [], 1, "violated"),
        (f"{PROGRAM},soak (h)\n1,200,6,0.9\n", [], 0, "to 60 min"),
        (f"{PROGRAM}\nPreheat,400,20\n2,200,1\n3,200,59\n", [], 2, "row 2 is no segment"),
        (f"{PROGRAM}\n1,200,5\n2,200,55\n\nReheat,400,20\n", [], 2, "row 5 is no segment"),
        (f"{PROGRAM}\n1,200,5\n2,200,55\nRepeat twice\n", [], 2, "row 4 is no segment"),
        ("step,target (from 20),duration (h:mm:ss)\nup,200,0:05:00\nsoak,200,0:55:00\n", [], 0, "to 3600 s"),
        (f"{PROGRAM}\n1.0,200,5 min\n2.0,200,55\n", [], 0, "to 60 min"),
        ("number,target (from 68),duration (min),rate (°F/min)\n1,200,6,22\n2,200,54,0\n", [], 1, "in °F"),
        ("Segment,Setpoint,Duration (min)\n1,200,0\n2,200,22\n3,200,60\n", [], 2, "durations are no clock"),
        ("t (min),gas,hold (min)\n0,200,0\n60,200,25\n", [], 2, "'hold (min)', which would go unjudged"),
        ("Time (min),Temperature (°F),\n,load,gas\n0,20,220\n60,20,220\n", [], 1, "in °F"),
        ("Run minutes,zone\n0,400\n30,400\n60,400\n", ["--signal", "gas=zone"], 1, "violated"),
        ("Time,2,1\n0,200,400\n3600,200,400\n", ["--signal", "gas=1"], 1, "column '1'"),
        ("Time,zone\nStart 10:00:00,20\n10:10:00,200\n10:20:00,200\n", ["--signal", "gas=zone"], 2, "row 2"),
        (f"{PROGRAM},repeat\n1,200,5,1\n2,200,55,3\n", [], 2, "'repeat' would go unjudged"),
        (f"{PROGRAM},air target (from 20)\n1,200,5,9\n2,200,55,9\n", [], 2, "no command 'gas'"),
        (f"{PROGRAM}\n1,200,5\n2,200,55\n3,900,20\n", [], 2, "past the horizon"),
        ("t (min),zone\n0,200\n30,200\n62,200\n", ["--signal", "gas=zone"], 0, "up to t = 3600 s"),
        ("t (min),zone\n0,200\n30,200\n59,200\n", ["--signal", "gas=zone"], 1, "incomplete"),
    ],
)
def test_check_accounts_for_the_whole_file(check, text, options, code, said):
    found, words = check(text, *options)
    assert found == code and said in words


@pytest.mark.parametrize(
    "names, text, code",
    [
        (("a", "b"), f"{PROGRAM}\n1,200,5\n2,200,55\n", 2),
        (("T", "t"), "time,T\n0,200\n3600,200\n", 2),
        (("T", "t"), "time,t,T\n0,399,200\n3600,399,200\n", 0),
        (("T", "t"), "number,t target (from 399),T target (from 200),duration (min)\n1,399,200,60\n", 0),
    ],
)
def test_no_column_drives_two_controls(check, names, text, code):
    assert check(text, names=names)[0] == code


def test_json_says_what_was_read(check):
    assert "column 'gas'" in json.loads(check("t,gas\n0,200\n3600,200\n", "--json")[1])["read"]["gas"]


def test_a_column_that_bears_the_controls_name_is_not_passed_over(tmp_path):
    text = "t,old,gas (°C)\n0,200,399\n3600,200,399\n"
    with pytest.raises(gp.ProblemError, match=r"with columns=\(0, 'gas'\)"):
        gp.certify(job(), read(tmp_path, text))
    assert gp.certify(job(), read(tmp_path, text, (0, 1))).status == "feasible"


def test_a_name_outside_the_code_page_is_escaped(tmp_path):
    gp.certify(job(limits=[gp.Limit(CORE, upper=500, name="ΔT")]), 200).save(tmp_path / "job.zip")
    command = [sys.executable, "-m", "glosolpde", "check", tmp_path / "job.zip"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0 and rb"\u0394T" in done.stdout


@pytest.mark.parametrize("style", ["points", "segments"])
def test_a_replans_file_says_when_it_starts(style, tmp_path):
    replan = job().after(gp.Log({"gas": gp.Table([0, 1230], [20, 200])}))
    plan = gp.solve(replan)
    plan.recheck().to_csv(tmp_path / "plc.csv", style=style, time_unit="min")
    table = gp.Table.from_csv(tmp_path / "plc.csv")
    assert table.x[[0, -1]] == pytest.approx([1230, 3600]) and gp.certify(replan, table).status == "feasible"
    with pytest.raises(gp.ProblemError, match="needed on"):
        gp.certify(job(), table)
    with pytest.raises(gp.ProblemError, match="from t = 20.5 min"):
        gp.certify(replan, read(tmp_path, f"{PROGRAM}\n1,400,15\n2,200,45\n"))


def test_a_second_log_repeats_the_first_or_goes_on_from_it():
    problem = job()
    gas = problem.controls["gas"]
    once = problem.after(gp.Log({gas: gp.Table([0, 1200], [20, 200])}))
    for rows in ([[1200, 1800], [200, 190]], [[0, 600, 1200, 1800], [20, 110, 200, 190]]):
        second = gp.Log({gas: gp.Table(*rows)})
        assert once.after(second).since == 1800
        assert gp.certify(once, second).control([600, 1500]).tolist() == pytest.approx([110, 195])
    for use in (once.after, lambda log: gp.certify(once, log)):
        with pytest.raises(gp.ProblemError, match="neither repeats it nor starts at its end"):
            use(gp.Log({gas: gp.Table([0, 1800], [200, 200])}))


def test_files_with_clock_times_are_laid_out_by_their_stamps(tmp_path):
    def logged(name, *minutes):
        return written(tmp_path, "Time,T\n" + "".join(f"2031-03-14 10:{m:02}:00,200\n" for m in minutes), name)

    first, second = logged("a.csv", 0, 5, 10), logged("b.csv", 10, 20, 25)
    once = job().after(gp.Log.from_csv(first, {"gas": "T"}))
    assert once.after(gp.Log.from_csv(second, {"gas": "T"})).since == 1500
    both = gp.Log({"gas": gp.Table.from_csv(first), CORE: gp.Table.from_csv(second)})
    assert both.channels[CORE].x.tolist() == [600, 1200, 1500]


@pytest.mark.parametrize(
    "end, level, status",
    [(3540, 60, "incomplete"), (3540, 400, "violated"), (3600, 60, "violated"), (3600, 200, "feasible")],
)
def test_a_run_is_certified_only_once_it_is_over(end, level, status, tmp_path):
    result = gp.certify(job(), gp.Log({"gas": gp.Table([0, end], [level, level])}))
    result.report(tmp_path / "run.html")
    assert result.status == status
    assert ("<h1>Certified" in (tmp_path / "run.html").read_text("utf-8")) == (status == "feasible")


def test_a_limit_that_no_log_can_settle_is_not_proved():
    gas = gp.Control(bounds=(20, 400), lag=60, name="gas")
    problem = job(
        plant=replace(job().plant, left=gp.Convection(100, gas)), limits=[gp.Limit(gp.Command(gas), upper=300)]
    )
    assert gp.certify(problem, gp.Log({gas: gp.Table([0, 3600], [200, 200])})).status == "unknown"


def test_a_logs_report_says_what_it_did_against_the_bounds(tmp_path):
    result = gp.certify(job(), gp.Log({"gas": gp.Table([0, 10, 3600], [450, 200, 200])}))
    result.report(tmp_path / "run.html")
    assert "does not keep “gas bounds”: it has 200 to 450 °C" in (tmp_path / "run.html").read_text("utf-8")
    assert result.status == "feasible" and "OUTSIDE the stated 20 to 400 °C" in str(result)


def test_an_unproved_table_is_refused_with_a_real_remedy_first(tmp_path):
    with pytest.raises(gp.ProblemError, match="'face' is exceeded.*solve or recipe.*unproved=True"):
        gp.certify(job(), 400).to_csv(tmp_path / "plc.csv")


@pytest.mark.parametrize(
    "heading, cells",
    [
        ("Time", ["0 days 00:20:00", "0 days 12:00:00", "1 days 01:00:00"]),
        ("Time", ["1200s", "43200 s", "90000s"]),
        ("Time", ["20 min", "12h", "1d 1h"]),
        ("Time", ["PT20M", "PT12H", "P1DT1H"]),
        ("Elapsed (h:mm:ss)", ["0:20:00", "12:00:00", "25:00:00"]),
    ],
)
def test_elapsed_times_are_kept_as_written(heading, cells, tmp_path):
    rows = "".join(f"{cell},20.5\n" for cell in cells)
    assert read(tmp_path, f"{heading},Probe\n{rows}").x.tolist() == [1200, 43200, 90000]


@pytest.mark.parametrize(
    "zone, start",
    [
        ("Europe/Berlin", datetime(2025, 10, 26, 1, 30)),
        ("Asia/Jerusalem", datetime(2025, 3, 27, 23, 30)),
        ("Africa/Cairo", datetime(2025, 4, 24, 21, 30)),
        ("Australia/Lord_Howe", datetime(2025, 10, 4, 15, 0)),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_summer_time_adds_no_hour(zone, start, way, tmp_path):
    moments = [(start.replace(tzinfo=UTC) + timedelta(minutes=10 * k)).astimezone(ZoneInfo(zone)) for k in range(7)]
    text = "Time,T\n" + "".join(f"{moment:%Y-%m-%d %H:%M:%S},900\n" for moment in moments[::way])
    assert read(tmp_path, text, time_zone=zone).x[-1] == 3600
    if zone != "Europe/Berlin":  # there the change came before the first row
        with pytest.raises(gp.ProblemError, match="time_zone="):
            read(tmp_path, text)


ROWS = "t,zone,load\n0,190,120\n30,195,125\n60,200,130\n90,200,136\n"


@pytest.mark.parametrize("tail", ["120,2", "120,200,1"])
def test_a_row_that_was_cut_short_is_refused(tail, tmp_path):
    with pytest.raises(gp.ProblemError, match="row 6 seems cut short"):
        read(tmp_path, ROWS + tail)


@pytest.mark.parametrize(
    "tail", ["120,200,141", "120,200,141\n\n-----\nAnalyser,4.20\n", "120,200,30", "120,200,141\n\nMax,200,141"]
)
def test_a_last_row_is_read_and_a_footer_is_not(tail, tmp_path):
    assert read(tmp_path, ROWS + tail).x.tolist() == [0, 30, 60, 90, 120]


def workbook(folder, rows, clock=False):
    book = openpyxl.Workbook()
    for row in [["Time", "T (K)"], *rows]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "h:mm:ss" if clock else "General"
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


@pytest.mark.parametrize("bad", [["#REF!", "#REF!"], ["=A3+60", "=B3"], [120, "#DIV/0!"], [120, "=B3"]])
@pytest.mark.parametrize("after", [[], [[180, 400]]])
def test_a_workbooks_errors_do_not_vanish(bad, after, tmp_path):
    with pytest.raises(gp.ProblemError, match="row 4"):
        gp.Table.from_csv(workbook(tmp_path, [[0, 300], [60, 400], bad, *after]))


def test_a_workbooks_clock_runs_past_24_hours(tmp_path):
    hours = [0, 6, 24, 30, 48.5, 24 * 61]
    table = gp.Table.from_csv(workbook(tmp_path, [[hour / 24, 300] for hour in hours], clock=True))
    assert table.x.tolist() == [3600 * hour for hour in hours]
