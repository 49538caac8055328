"""Random tables, titled and saved as loggers and spreadsheets do, give the samples that went in."""

import math
import tracemalloc

import numpy as np
import pytest

from mef_ros import InputError
from mef_ros.evaluation.trajectory import read_trajectory
from mef_ros.filter import se3
from mef_ros.recording.frames import Warnings
from mef_ros.recording.imu_table import read_imu_table

DEGREE, G = math.pi / 180, 9.80665
TIMES = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
RATES = {"rad/s": 1, "deg/s": DEGREE, "°/s": DEGREE, "dps": DEGREE, "mdps": DEGREE / 1000, "mrad/s": 1e-3}
FORCES = {"m/s^2": 1, "m/s²": 1, "m s^-2": 1, "g": G, "mg": G / 1000, "ft/s^2": 0.3048}
LENGTHS = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
NAMES = [
    ("gyro_{a}", "acc_{a}"),
    ("Gyroscope {A}", "Accelerometer {A}"),
    ("omega_{a}", "alpha_{a}"),
    ("Gyr{A}", "Acc{A}"),
    ("angular_velocity.{a}", "linear_acceleration.{a}"),
    ("{A} gyro", "{A} accel"),
    ("w{a}", "a{a}"),
]
SAVED = [(",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16"), (";", "cp1252")]


def pick(random, choices):
    return list(choices)[random.integers(len(choices))]


def titled(name, unit, axes="xyz", style="{} [{}]"):
    return [style.format(name.format(a=axis, A=axis.upper()), unit) for axis in axes]


def save(path, titles, columns, random=None):
    delimiter, encoding = SAVED[0] if random is None else pick(random, SAVED)
    order = np.arange(len(titles)) if random is None else random.permutation(len(titles))
    rows = [[f"{value:.9f}" for value in row] for row in np.column_stack(columns)[:, order]]
    rows = [[cell.replace(".", ",") if delimiter == ";" else cell for cell in row] for row in rows]
    lines = (delimiter.join(row) + "\n" for row in [np.take(titles, order), *rows])
    path.write_text("".join(lines), encoding, newline="\n" if encoding == "utf-8" else "\r\n")
    return path


@pytest.mark.parametrize("seed", range(40))
def test_any_titles_units_and_order(seed, tmp_path):
    random = np.random.default_rng(seed)
    t, values = 12 + np.arange(20) / 100, random.normal(size=(20, 6))
    (gyro, accel), style = pick(random, NAMES), pick(random, ["{} [{}]", "{} ({})", "{}[{}]"])
    time, rate, force = (pick(random, units) for units in (TIMES, RATES, FORCES))
    titles = [
        style.format("Time", time),
        *titled(gyro, rate, style=style),
        *titled(accel, force, style=style),
    ]
    columns = [t / TIMES[time], values[:, :3] / RATES[rate], values[:, 3:] / FORCES[force], values]
    others = [*titled("mag_{a}", "uT"), *titled("gyro_{a}_bias", "rad/s")]
    table = read_imu_table(save(tmp_path / "imu.csv", titles + others, columns, random), Warnings())
    np.testing.assert_allclose(table.stamps / 1e9, t)
    np.testing.assert_allclose(table.values, values, atol=1e-7)


@pytest.mark.parametrize(
    "units", [("ticks", "rad/s", "g"), ("s", "LSB", "g"), ("s", "rad/s", "counts"), ("s", "g", "rad/s")]
)
def test_an_unknown_unit_is_refused(units, tmp_path):
    titles = [f"time [{units[0]}]", *titled("gyro_{a}", units[1]), *titled("acc_{a}", units[2])]
    with pytest.raises(InputError, match=r"imu.csv: the unit of .* is unknown"):
        read_imu_table(save(tmp_path / "imu.csv", titles, [np.arange(9) / 99, np.ones((9, 6))]), Warnings())


def test_a_row_of_units_beneath_the_titles(tmp_path):
    (tmp_path / "imu.csv").write_text(
        "time,gx,gy,gz,ax,ay,az\nms,dps,dps,dps,g,g,g\n10,1,2,3,0,0,1\n20,1,2,3,0,0,1\n"
    )
    table = read_imu_table(tmp_path / "imu.csv", Warnings())
    np.testing.assert_allclose(table.values[1], [DEGREE, 2 * DEGREE, 3 * DEGREE, 0, 0, G])
    assert table.stamps.tolist() == [10**7, 2 * 10**7]


def test_stamps_with_a_mark_for_thousands_are_not_misread(tmp_path):
    (tmp_path / "imu.csv").write_text("t [ms];gx;gy;gz;ax;ay;az\n1.000;1;2;3;0;0;9\n1.010;1;2;3;0;0;9\n")
    with pytest.raises(InputError, match="digits of its stamps"):
        read_imu_table(tmp_path / "imu.csv", Warnings())


@pytest.mark.parametrize("swapped", [False, True])
def test_a_gyro_and_an_accelerometer_at_rates_of_their_own(swapped, tmp_path):
    fast, slow = np.arange(400) / 200, 0.1 + np.arange(100) / 63
    gyro = save(tmp_path / "Gyroscope.csv", ["time", *"xyz"], [fast, np.outer(fast, [1, 2, 3])])
    accel = save(tmp_path / "b.csv", ["t", "ax", "ay", "az"], [slow, np.outer(slow, [4, 5, 6])])
    first, other = (accel, gyro) if swapped else (gyro, accel)
    table = read_imu_table(first, Warnings(), other)
    np.testing.assert_allclose(table.stamps / 1e9, fast[(fast >= slow[0]) & (fast <= slow[-1])])
    np.testing.assert_allclose(table.values, np.outer(table.stamps / 1e9, range(1, 7)), atol=1e-7)
    with pytest.raises(InputError, match="a second --imu with the other half"):
        read_imu_table(accel, Warnings())


def test_a_long_table_takes_little_more_memory_than_its_numbers(tmp_path):
    rows = (f"{n / 200},0.001234,0.002345,0.003456,0.12345,0.23456,9.81234\n" for n in range(20_000))
    (tmp_path / "imu.csv").write_text("t,wx,wy,wz,ax,ay,az\n" + "".join(rows))
    tracemalloc.start()
    count, peak = len(read_imu_table(tmp_path / "imu.csv", Warnings())), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 20_000 and peak < 300 * count


@pytest.mark.parametrize("seed", range(20))
def test_any_table_of_true_poses(seed, tmp_path):
    random = np.random.default_rng(seed)
    t, places, turns = np.arange(5) / 10, random.normal(size=(5, 3)), random.normal(size=(5, 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    time, length = pick(random, TIMES), pick(random, LENGTHS)
    place, turn = pick(random, [("t{a}", "q{a}"), ("pos_{a}", "quat_{a}"), ("Position {A}", "Rotation {A}")])
    titles = [f"time [{time}]", *titled(place, length), *titled(turn, "", "xyzw", "{}")]
    path = save(tmp_path / "truth.csv", titles, [t / TIMES[time], places / LENGTHS[length], turns], random)
    truth = read_trajectory(path)
    np.testing.assert_allclose(truth.times, t, atol=1e-9)
    np.testing.assert_allclose(truth.poses, [*map(se3.from_quaternion, turns, places)], atol=1e-7)


def test_a_true_place_in_an_unknown_unit_is_refused(tmp_path):
    (tmp_path / "truth").write_text("t,x [px],y [px],z [px],qx,qy,qz,qw\n0,1,2,3,0,0,0,1\n")
    with pytest.raises(InputError, match=r"the unit of 'x \[px\]' is unknown"):
        read_trajectory(tmp_path / "truth")


HEADERS = {
    "a unit for one axis": "t,gx [deg/s],gy,gz,ax,ay,az [g]",
    "units in front": "t,dps_gx,dps_gy,dps_gz,ax [g],ay [g],az [g]",
    "units in words": "t in s,gx in deg/s,gy in deg/s,gz in deg/s,acc x / g,acc y / g,acc z / g",
    "units above": "s,deg/s,deg/s,deg/s,g,g,g\nt,gx,gy,gz,ax,ay,az",
    "units in merged cells": "t,gx,gy,gz,ax,ay,az\n,deg/s,,,g,,",
    "numbers above": "2024-01-05 log\nrate,100\nt,AsX(°/s),AsY(°/s),AsZ(°/s),AccX(g),AccY(g),AccZ(g)",
    "a comment with tabs": "#\tt\tgx [dps]\tgy\tgz\tax [g]\tay\taz",
}


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_a_unit_holds_wherever_the_header_states_it(header, tmp_path, caplog):
    (tmp_path / "imu.csv").write_text(f"{header}\n0,1,2,3,4,5,6\n0.01,1,2,3,4,5,6\n", "utf-8")
    table = read_imu_table(tmp_path / "imu.csv", Warnings())
    np.testing.assert_allclose(table.values, [np.arange(1, 7) * np.repeat([DEGREE, G], 3)] * 2)
    assert table.stamps.tolist() == [0, 10**7] and not caplog.records


@pytest.mark.parametrize("other", ["bias_gyro_{a}", "delta_gyro_{a}", "FreeAcc_{A}", "angular_acc_{a}"])
def test_another_quantity_of_a_like_name_is_not_taken(other, tmp_path):
    titles = ["t", *titled(other, "", style="{}"), "gx", "gy", "gz", "ax", "ay", "az"]
    path = save(tmp_path / "imu.csv", titles, [np.arange(9) / 99, np.zeros((9, 3)), np.ones((9, 6))])
    assert read_imu_table(path, Warnings()).values.all()


@pytest.mark.parametrize(
    "titles, cells",
    [
        ("sec,usec", "7,{}0000"),
        ("header.stamp.nanosec,header.stamp.sec", "{}0000000,7"),
        ("time_sec,time_nsec", "7.0{0},70{0}0000000"),
        ("receive_time,stamp", "8.0{0},7.0{0}"),
        ("delta_time,time", "0.01,7.0{}"),
    ],
)
def test_the_stamp_among_several_times(titles, cells, tmp_path):
    for name, header, row in ("imu", "wx,wy,wz,ax,ay,az", ""), ("truth", "x,y,z,qx,qy,qz,qw", ",1"):
        rows = (f"{cells.format(n)},0,0,0,0,0,0{row}\n" for n in (1, 2))
        (tmp_path / name).write_text(f"{titles},{header}\n{''.join(rows)}")
    assert read_imu_table(tmp_path / "imu", Warnings()).stamps.tolist() == [701 * 10**7, 702 * 10**7]
    np.testing.assert_allclose(read_trajectory(tmp_path / "truth").times, [7.01, 7.02])


@pytest.mark.parametrize(
    "header",
    [
        "t,x,y,z,qw,qx,qy,qz\ns,mm,mm,mm,-,-,-,-",
        "t,p_WS_W_x [mm],p_WS_W_y,p_WS_W_z,q_WS_w,q_WS_x,q_WS_y,q_WS_z",
        "%time,"
        + ",".join(
            [*titled("field.pose.position.{a}", "mm"), *(f"field.pose.orientation.{a}" for a in "wxyz")]
        ),
    ],
)
def test_true_poses_under_other_headers(header, tmp_path):
    (tmp_path / "truth").write_text(f"{header}\n0,1000,2000,3000,0.8,0.6,0,0\n")
    true = se3.from_quaternion(np.array([0.6, 0, 0, 0.8]), np.array([1, 2, 3]))
    np.testing.assert_allclose(read_trajectory(tmp_path / "truth").poses, [true], atol=1e-12)


@pytest.mark.parametrize(
    "header, cause",
    [("# t xyz qwxyz", "cannot tell its columns"), ("frame x y z qx qy qz qw", "no column of time")],
)
def test_true_poses_that_are_not_what_they_seem_are_refused(header, cause, tmp_path):
    (tmp_path / "truth").write_text(f"{header}\n0 1 2 3 0.8 0.6 0 0\n")
    with pytest.raises(InputError, match=cause):
        read_trajectory(tmp_path / "truth")


@pytest.mark.parametrize(
    "header, more, named",
    [
        ("# places in mm\nt x y z qx qy qz qw", "", "says 'places in mm'"),
        ("time north east down e0 e1 e2 e3", "", "its titles are unknown"),
        ("time x y z qx qy qz qw gps_time", " 9", "several columns of time"),
    ],
)
def test_what_a_header_leaves_in_doubt_is_named(header, more, named, tmp_path, caplog):
    (tmp_path / "truth").write_text(f"{header}\n0 1 2 3 0.8 0.6 0 0{more}\n")
    assert read_trajectory(tmp_path / "truth").times == [0] and named in caplog.text
