import pytest

from mef_ros import InputError
from mef_ros.recording.times import format_stamp, read_times


@pytest.fixture
def stamps(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "times.txt").write_text(text, encoding)
        return read_times(tmp_path / "times.txt").stamps

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.1\n0.25",
        "# the camera's stamps\r\n\r\n 0.000000e+00 \r\n1e-1 # late\r\n.25\r\n\r\n",
        "time\n0\n0.1\n0.25",
        "0,0\n0,1\n0,25",
        "0\n100000000\n250000000",
        "time [ms]\n0\n100\n250",
        "t_us\n0\n100000\n250000",
        "0,0\n1,100000000\n2,250000000",
        '"frame","time (s)"\n"7","0"\n"8","0.1"\n"9","0.25"',
        "Bild;Zeit\n1;0,0\n2;0,1\n3;0,25\n;",
        "00000 0.0 12.5\n00001 0.1 12.5\n00002 0.25 13.0",
        "exposure time,stamp\n8,0\n9,0.1\n9,0.25",
        "a1.png\t0\na2.png\t0.1\na3.png\t0.25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_all_spellings_give_the_same_stamps(stamps, text, encoding):
    assert stamps(text, encoding) == [0, 100_000_000, 250_000_000]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1403636579763555584\n1403636579813555456", "1403636579.763555584"),
        ("1403636579.763555584\n1403636579.813555456", "1403636579.763555584"),
        ("1403636579763555\n1403636579813555", "1403636579.763555000"),
        ("1403636579763\n1403636579813", "1403636579.763000000"),
        ("2011-09-26 13:02:25.964389445\n2011-09-26 13:02:26.064389445", "1317042145.964389445"),
        ("2011-09-26T15:02:25.5+02:00\n2011-09-26T13:02:26Z", "1317042145.500000000"),
        ("1500000000\n1600000000", "1.500000000"),
        ("-0.25\n0", "-0.250000000"),
    ],
)
def test_no_digit_is_lost(stamps, text, first):
    assert format_stamp(stamps(text)[0]) == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "no time stamps"),
        ("0\n0.1\nlate\n0.3", "line 3: 'late'"),
        ("nan\n0.1\n0.2", "line 1: 'nan'"),
        ("frame,time\n0,n/a\n1,0.1\n2,0.2", "line 2"),
        ("#ns,name\n,1.png\n1403636579813555456,2.png", "line 2"),
        ("0\n#DIV/0!\n0.2", "line 2"),
        ("0\n33\n67", "cannot tell the unit"),
        ("1.40364E+18\n1.40364E+18\n1.40364E+18", "too few digits"),
        ("0\n1e300", "too large"),
    ],
)
def test_faults_name_the_file_and_the_cause(stamps, text, cause):
    with pytest.raises(InputError, match=f"times.txt.*{cause}"):
        stamps(text)
