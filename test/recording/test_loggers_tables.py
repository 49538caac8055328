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
