"""Tables of samples and calibrations, as tools and people write them."""

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from mef_ros import Imu, InputError
from mef_ros.filter import se3
from mef_ros.recording.frames import Warnings
from mef_ros.recording.imu_table import read_imu_table
from mef_ros.simulation import IMU, mounted

T = IMU.T_cam_imu
EUROC = "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
EUROC += "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]"
ROSTOPIC = ",".join(
    f"field.{part}.{axis}" for part in ("angular_velocity", "linear_acceleration") for axis in "xyz"
)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="imu.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return path

    return save


TABLES = {
    "plain": "t,wx,wy,wz,ax,ay,az\n1700000000,1,2,3,4,5,6\n1700000000.005,1,2,3,4,5,6",
    "EuRoC": f"{EUROC}\n1700000000000000000,1,2,3,4,5,6\n1700000000005000000,1,2,3,4,5,6",
    "rostopic": f"%time,{ROSTOPIC}\n1700000000000000000,1,2,3,4,5,6\n1700000000005000000,1,2,3,4,5,6",
    "force first": "# t ax ay az gx gy gz\n1700000000 4 5 6 1 2 3\n1700000000.005 4 5 6 1 2 3",
    "semicolons": "time [ms];GyroX;GyroY;GyroZ;AccX;AccY;AccZ;temp\n"
    "1700000000000;1,0;2;3;4;5;6;20\n1700000000005;1;2;3;4;5;6,0;20",
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_the_header_tells_the_columns_apart(saved, text):
    readings = read_imu_table(saved(text), Warnings())
    assert [reading.stamp_ns - 17 * 10**17 for reading in readings] == [0, 5_000_000]
    assert {reading.values for reading in readings} == {(1, 2, 3, 4, 5, 6)}


def test_units_in_the_header_are_converted(saved):
    header = "t,gx (deg/s),gy [dps],gz [rad/s],ax [g],ay (mg),az [m/s2]"
    reading, _ = read_imu_table(saved(f"{header}\n0,180,90,1,1,500,2\n0.01,0,0,0,0,0,0"), Warnings())
    assert_allclose(reading.values, [np.pi, np.pi / 2, 1, 9.80665, 4.903325, 2])


HEAD = "t,wx,wy,wz,ax,ay,az\n0,1,2,3,4,5,6\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,2,3,4,5,6\n0.01,1,2,3,4,5,6", "needs a header"),
        ("t,wx,wy,wz,ax,ay\n0,1,2,3,4,5\n0.01,1,2,3,4,5", "no column for the acceleration along z"),
        ("t,wx,gx,wy,wz,ax,ay,az\n0,1,1,2,3,4,5,6\n0.01,1,1,2,3,4,5,6", "several columns"),
        (HEAD + "0.01,1,2,x,4,5,6", "line 3"),
        (HEAD + "5,1,2,3,4,5,6", "name their unit"),
        (HEAD, "fewer than"),
    ],
)
def test_a_bad_table_is_named(saved, text, cause):
    with pytest.raises(InputError, match=f"imu.csv.*{cause}"):
        read_imu_table(saved(text), Warnings())


def test_a_last_line_that_is_cut_short_is_left_out_with_a_word(saved):
    warnings = Warnings()
    assert len(read_imu_table(saved(HEAD + "0.01,1,2,3,4,5,6\n0.02,1,2"), warnings)) == 2
    assert "cut short in line 4" in "".join(warnings)


def test_kalibrs_two_files(saved):
    chain = saved({"cam0": {"T_cam_imu": T.tolist(), "timeshift_cam_imu": -0.01}}, "camchain-imucam.yaml")
    noise = saved({"imu0": {"gyroscope_noise_density": 0.002, "update_rate": 200}}, "imu.yaml")
    imu = Imu.from_file(chain, noise)
    assert_allclose(imu.T_cam_imu, T, atol=1e-12)
    assert (imu.timeshift_cam_imu, imu.gyroscope_noise_density) == (-0.01, 0.002)
    with pytest.raises(InputError, match="no T_cam_imu in .*imu.yaml"):
        Imu.from_file(noise)


def test_a_figure_in_quotes_is_a_number(saved):
    path = saved({"T_cam_imu": T.tolist(), "timeshift_cam_imu": "0.01"}, "imu.yaml")
    assert Imu.from_file(path).timeshift_cam_imu == 0.01


def test_a_mounting_the_other_way_round_is_inverted(saved):
    path = saved({"cam0": {"T_imu_cam": se3.inverse(T).tolist()}}, "chain.yaml")
    assert_allclose(Imu.from_file(path).T_cam_imu, T, atol=1e-12)


def test_eurocs_two_sensors_are_joined_through_the_body(saved):
    camera = mounted(0.1, yaw=20)
    saved({"sensor_type": "camera", "T_BS": {"data": camera.ravel().tolist()}}, "cam0/sensor.yaml")
    path = saved({"sensor_type": "imu", "T_BS": {"data": (camera @ T).ravel().tolist()}}, "imu0/sensor.yaml")
    assert_allclose(Imu.from_file(path).T_cam_imu, T, atol=1e-12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"T_cam_imu": T.T.tolist()}, "transposed"),
        ({"T_cam_imu": (T * [1, 1, -1, 1]).tolist()}, "not a rotation"),
        ({"T_cam_imu": se3.scaled(T, 1000).tolist()}, "is it in metres"),
        ({"T_cam_imu": T.tolist(), "gyroscope_noise_density": -1}, "gyroscope_noise_density"),
        ({"T_cam_imu": T.tolist(), "timeshift_cam_imu": "5 ms"}, "timeshift_cam_imu"),
        ({"image_width": 640}, "no IMU calibration"),
    ],
)
def test_a_bad_calibration_is_named(saved, content, cause):
    with pytest.raises(InputError, match=f"imu.yaml.*{cause}"):
        Imu.from_file(saved(content, "imu.yaml"))
