"""A table's units travel with it, and are applied where it is given its role."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from given import CORE, FACE, job, read, written

import glosolpde as gp

STAMPS = pd.to_datetime(["2031-03-30 01:00", "2031-03-30 01:10", "2031-03-30 02:00"])
HEADINGS = {
    473.15: ["gas (K)", "gas/K", "gas in K", "gas [Kelvin]", "gas\ns,K", "gas °K", "T/C 1 (K)"],
    392: [
        "gas (°F)",
        "gas (Fahrenheit)",
        "gas °F avg",
        "gas\ns,F",
        "gas_degF",
        "gas deg F",
        "gas ℉",
        "gas @ inlet (oF)",
    ],
    200: [
        "gas",
        "gas (°C)",
        "gas ºC",
        "gas (degrees C)",
        "gas type K",
        "TC (K type)",
        "TC-J (°C)",
        "Wall W (°C)",
        "load (A)",
    ],
}


@pytest.mark.parametrize("value, heading", [(value, one) for value, some in HEADINGS.items() for one in some])
def test_a_schedule_is_converted(value, heading, tmp_path):
    table = read(tmp_path, f"t,{heading}\n0,{value}\n3600,{value}\n")
    assert table.y[0] == value and gp.certify(job(), table).control(0) == pytest.approx(200)


def test_a_program_crosses_scales(tmp_path):
    solution = gp.solve(job("K"))
    solution.to_csv(tmp_path / "plc.csv", style="segments", time_unit="min")
    again = gp.certify(job(), gp.Table.from_csv(tmp_path / "plc.csv"))
    assert again.status == "feasible" and again.control(3000) == pytest.approx(solution.control(3000) - 273.15)


@pytest.mark.parametrize(
    "heading, end", [("Depth (mm)", 20), ("x/cm", 2), ("Depth [in]", 0.02 / 0.0254), ("x_um", 2e4)]
)
def test_a_profile_is_converted_on_both_axes(heading, end, tmp_path):
    profile = read(tmp_path, f"{heading},T (°F)\n0,572\n{end!r},68\n")
    problem = job(initial=profile, target=profile, initial_error=read(tmp_path, f"{heading},± (°F)\n0,9\n{end!r},18\n"))
    for _ in range(2):
        assert problem.initial([0, 0.02]).tolist() == problem.target([0, 0.02]).tolist() == [300, 20]
        assert problem.initial_error([0, 0.02]).tolist() == [5, 10]
        problem = replace(problem)


def test_every_other_role_is_converted(tmp_path):
    def make(signal, law, step):
        loop = gp.Loop(signal, FACE, 2, bias=signal, name="zone")
        layer = gp.Layer(0.02, gp.OfState(law), 7850, 500)
        right = [
            gp.Convection(gp.Between(gp.OfState(law), 80), signal),
            gp.Radiation(0.5, gp.Disturbance(1, nominal=signal)),
        ]
        limits = [
            gp.Limit(FACE, upper=signal),
            gp.Limit(FACE - CORE, upper=step),
            gp.Limit(gp.Command(loop), lower=signal),
            gp.Limit(gp.Exposure(CORE, law), upper=1e9),
        ]
        wall = gp.Wall([layer], left=gp.Convection(100, loop), right=right, unit="K")
        return gp.Problem(wall, horizon=3600, initial=300, limits=limits, track=[gp.Track(CORE, signal)])

    files = ["t (h),gas (°C)\n0,20\n1,200\n", "T (°F),k (W/m K)\n32,55\n1832,15\n", "t (min),ΔT (°F)\n0,18\n60,36\n"]
    plain = gp.Table([0, 3600], [293.15, 473.15]), gp.Table([273.15, 1273.15], [55, 15]), gp.Table([0, 3600], [10, 20])
    assert str(make(*(read(tmp_path, text) for text in files))) == str(make(*plain))


def of_layer(*properties):
    return job(plant=replace(job().plant, layers=[gp.Layer(*properties)]))


def test_a_simulations_own_start_is_converted(tmp_path):
    start = read(tmp_path, "x (mm),T (°F)\n0,68\n20,68\n")
    assert gp.simulate(job(), 20, initial=start)(0.02, 0) == pytest.approx(20)


def test_a_thermocouples_name_is_no_scale(tmp_path):
    assert gp.certify(job("K"), read(tmp_path, "t,T/C 1\n0,380\n3600,380\n")).control(0) == 380


def test_dates_with_no_zone_are_refused_across_a_change_of_summer_time():
    stamps = pd.date_range("2031-03-30 01:30", periods=6, freq="10min", tz="Europe/Berlin").tz_localize(None)
    with pytest.raises(gp.ProblemError, match="give the dates their zone"):
        gp.Table(stamps, np.zeros(6))


@pytest.mark.parametrize(
    "text, use, said",
    [
        ("t,gas K\n0,473\n3600,473\n", lambda table: gp.certify(job(), table), "may be in K"),
        ("t,gas (kW/m²)\n0,2\n3600,2\n", lambda table: gp.certify(job(), table), "not in SI"),
        ("t,q_KW_m2\n0,2\n3600,2\n", lambda table: gp.certify(job(), table), "not in SI"),
        ("T,k (W/m K)\n0,50\n900,30\n", lambda table: of_layer(0.02, 30, 7850, gp.OfState(table)), "no heat_capacity"),
        ("T,rho (t/m³)\n0,7\n900,7\n", lambda table: of_layer(0.02, 30, gp.OfState(table), 500), "not in SI"),
        ("T,rate (1/min)\n0,0\n900,1\n", lambda table: job(minimise=gp.Exposure(CORE, table)), "per second"),
        ("t,σ (kPa)\n0,9\n3600,9\n", lambda t: job(limits=[gp.Limit(3 * FACE, upper=t, unit="MPa")]), "is in MPa"),
        ("t,flux (W/m²)\n0,200\n3600,200\n", lambda table: gp.certify(job(), table), "stands for a temperature"),
        ("x (mm),T\n0,200\n3600,200\n", lambda table: gp.certify(job(), table), "a length, but stands for a time"),
        ("t (s),T\n0,20\n1,20\n", lambda table: job(initial=table), "a time, but stands for a position"),
        ("t,σ (°F)\n0,9\n3600,9\n", lambda table: job(limits=[gp.Limit(3 * FACE, upper=table)]), "or a difference"),
        ("t,gas\n0,200\n9,-1000\n3600,200\n", lambda table: gp.certify(job(), table), "below absolute zero"),
        ("x (mm),T\n0,300\n20,20\n", lambda table: job(None, initial=table), "has no unit"),
        ("t (h),gas\n0,20\n5,390\n", lambda table: gp.certify(job(None, horizon=5, limits=()), table), "time_unit='s'"),
        ("t (h),gas\n0,20\n1,390\n", lambda t: gp.certify(job(None, horizon=5, limits=()), gp.Log({"gas": t})), "in h"),
    ],
)
def test_a_unit_that_leaves_doubt_is_refused(text, use, said, tmp_path):
    with pytest.raises(gp.ProblemError, match=said):
        use(read(tmp_path, text))


@pytest.mark.parametrize("options", [{"gain": 2}, {"error": gp.Disturbance(0, nominal=20)}])
def test_a_command_that_is_scaled_or_offset_is_not_converted(options, tmp_path):
    face = gp.Convection(100, gp.Control(bounds=(0, 400), **options))
    with pytest.raises(gp.ProblemError, match="a temperature or a difference"):
        gp.certify(job(plant=replace(job().plant, left=face)), read(tmp_path, "t,gas (°F)\n0,200\n3600,200\n"))


def test_a_reading_below_absolute_zero_is_a_gap(tmp_path):
    rows = "".join(f"{600 * k},{-1000 if k == 3 else 400},{-300 if k == 2 else 30 + k}\n" for k in range(6))
    path = written(tmp_path, "t (s),gas,load\n" + rows)
    with pytest.raises(gp.ProblemError, match="gap from t = 1200 s to 2400 s"):
        job().after(gp.Log.from_csv(path, {"gas": "gas"}))
    assert job().after(gp.Log.from_csv(path, {"gas": "gas"}, bridge=True)).past.channels["gas"].y.min() == 400
    log = gp.Log({"gas": gp.Table([0, 3000], [40, 40]), CORE: gp.Table.from_csv(path, (0, "load"))}, error=2)
    assert [part.x[[0, -1]].tolist() for part in job().after(log).past.channels[CORE]] == [[0, 600], [1800, 3000]]


@pytest.mark.parametrize(
    "times",
    [
        STAMPS,
        STAMPS.to_numpy().astype("datetime64[ms]"),
        pd.Series(STAMPS - STAMPS[0]),
        (STAMPS - STAMPS[0]).to_numpy().astype("timedelta64[m]"),
        list((STAMPS - STAMPS[0]).to_pytimedelta()),
        STAMPS.tz_localize("UTC").tz_convert("Europe/London") - pd.Timedelta(minutes=30),
        list((STAMPS.tz_localize("UTC") - pd.Timedelta(minutes=30)).tz_convert("Europe/London").to_pydatetime()),
    ],
)
def test_times_become_seconds(times):
    assert gp.Table(times, [1, 2, 3]).x.tolist() == [0, 600, 3600]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gp.Table([0, 1, 2], np.ma.masked_values([1, -127, 3], -127)),
        lambda: gp.Table(np.ma.masked_values([0, 1, 2], 1), [1, 2, 3]),
        lambda: gp.Table(pd.to_timedelta([0, None, 2], unit="s"), [1, 2, 3]),
        lambda: gp.Table([0, 1], pd.array([1, None], dtype="Float64")),
        lambda: job(horizon=np.timedelta64(3600 * 10**9, "ns")),
        lambda: gp.certify(job(), 200).control(np.timedelta64(5, "ms")),
    ],
)
def test_hidden_values_and_raw_ticks_are_refused(make):
    with pytest.raises(gp.ProblemError):
        make()


@pytest.mark.parametrize(
    "index, options",
    [
        (pd.date_range("2031-03-04 08:00", periods=6, freq="10min"), {}),
        (pd.date_range("2031-03-30 01:30", periods=6, freq="10min", tz="Europe/Berlin"), {}),
        (pd.to_timedelta(np.arange(6) * 10, unit="min"), {}),
        (pd.Index(np.arange(6) * 10, name="Time (min)"), {}),
        (pd.Index(np.arange(6) * 600.0), {}),
        (None, {"time": "minutes"}),
    ],
)
def test_a_frame_is_read_as_a_file_is(index, options):
    columns = {"zone (°F)": [392.0] * 6, "load": [20, 21, None, 23, 24, 25], "minutes": np.arange(6) * 10}
    log = gp.Log.from_frame(pd.DataFrame(columns, index=index), {"gas": 0, CORE: "load"}, error=2, **options)
    past = job().after(log).past
    assert past.end == 3000 and set(past.channels["gas"].y) == {200}
    assert [part.x.tolist() for part in past.channels[CORE]] == [[0, 600], [1800, 2400, 3000]]


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 2), [0, 1, 3]])
def test_an_index_that_counts_rows_is_no_clock(rows):
    frame = pd.DataFrame({"Time": [0, 60, 120, 180], "zone": [20, 30, 40, 50]}).iloc[rows]
    with pytest.raises(gp.ProblemError, match="only counts its rows; pass time="):
        gp.Log.from_frame(frame, {"gas": "zone"})


def test_a_frames_label_comes_before_a_position():
    frame = pd.DataFrame({1: [20, 20], 2: [400, 400]}, index=[0.0, 60.0])
    assert gp.Log.from_frame(frame, {"gas": 1}).channels["gas"].y.tolist() == [20, 20]


def test_importing_loads_no_pandas():
    subprocess.run([sys.executable, "-c", "import sys, glosolpde; assert 'pandas' not in sys.modules"], check=True)
