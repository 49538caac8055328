import struct
import zlib

import cv2
import numpy as np
import pytest

from mef_ros import InputError
from mef_ros.vision.pixels import decode_compressed, decode_raw, stated_size

HEIGHT, WIDTH = 48, 70
Y, X = np.mgrid[:HEIGHT, :WIDTH]
BGR = np.dstack([30 + X, 90 + Y, 220 - X - Y]).astype(np.uint8)  # smooth, and no two channels alike
GREY = BGR[..., 0] + BGR[..., 1]


def decoded(pixels, encoding, padding=0, big_endian=False):
    stored = pixels.astype(pixels.dtype.newbyteorder(">" if big_endian else "<"))
    rows = [row.tobytes() + b"\xee" * padding for row in stored]
    return decode_raw(b"".join(rows), WIDTH, HEIGHT, len(rows[0]), encoding, big_endian)


def encoded(suffix, image=BGR, *options):
    return cv2.imencode(suffix, image, list(options))[1].tobytes()


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("padding", [0, 1, 4])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("name", ["mono#", "#UC1", "bgr#", "#UC3", "rgb#", "bgra#", "#UC4", "rgba#"])
def test_plain_encodings_give_the_clean_image(name, bits, padding, big_endian):
    clean = GREY if name in ("mono#", "#UC1") else BGR
    clean = clean if bits == 8 else clean.astype(np.uint16) * 16 + 3
    pixels = clean[..., ::-1] if name.startswith("rgb") else clean
    pixels = np.dstack([pixels, pixels[..., 0] // 2]) if name.endswith(("a#", "4")) else pixels
    result = decoded(pixels, name.replace("#", str(bits)), padding, big_endian)
    assert result.dtype == clean.dtype
    np.testing.assert_array_equal(result, clean)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_patterns_are_named_from_the_first_pixel(pattern, bits):
    channel = np.array(["bgr".index(letter) for letter in pattern]).reshape(2, 2)[Y % 2, X % 2]
    mosaic = BGR[Y, X, channel].astype(f"uint{bits}")
    name = f"bayer_{pattern}{bits}"
    for result in (
        decoded(mosaic, name),
        decode_compressed(encoded(".png", mosaic), f"{name}; png compressed"),
    ):
        np.testing.assert_allclose(result, BGR, atol=2)


@pytest.mark.parametrize("name", ["uyvy", "yuv422", "yuyv", "yuv422_yuy2"])
def test_packed_yuv_follows_bt601(name):
    weights = np.array([[24.966, 128.553, 65.481], [112, -74.203, -37.797], [-18.214, -93.786, 112]])
    y, u, v = np.moveaxis(BGR / 255 @ weights.T + [16, 128, 128], 2, 0)
    chroma = np.where(X % 2, v, u)
    pixels = np.dstack([chroma, y] if name in ("uyvy", "yuv422") else [y, chroma])
    np.testing.assert_allclose(decoded(pixels.round().astype(np.uint8), name, padding=2), BGR, atol=4)


@pytest.mark.parametrize(
    ("length", "width", "height", "step", "encoding", "cause"),
    [
        (4095, 64, 64, 64, "mono8", "4095 bytes"),
        (4096, 64, 64, 64, "rgb8", "step is 64"),
        (0, 0, 0, 0, "mono8", "0x0"),
        (4096, 64, 64, 64, "h264", "'h264'"),
        (4096, 60000, 60000, 60000, "mono8", "too large"),
        (9000, 65, 64, 130, "uyvy", "even width"),
    ],
)
def test_inconsistent_raw_images_are_named(length, width, height, step, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode_raw(bytes(length), width, height, step, encoding)


FILES = {
    "jpeg": (".jpg", BGR),
    "progressive jpeg": (".jpg", BGR, cv2.IMWRITE_JPEG_PROGRESSIVE, 1),
    "jpeg with restarts": (".jpg", GREY, cv2.IMWRITE_JPEG_RST_INTERVAL, 2),
    "png": (".png", BGR),
    "grey png": (".png", GREY),
    "16-bit png": (".png", GREY.astype(np.uint16) * 257),
    "tiff": (".tiff", BGR),
    "webp": (".webp", BGR, cv2.IMWRITE_WEBP_QUALITY, 99),
    "lossless webp": (".webp", BGR),
    "bmp": (".bmp", BGR),
    "pgm": (".pgm", GREY),
}


@pytest.mark.parametrize("kind", FILES)
def test_files_state_their_size_and_decode(kind):
    content, clean = encoded(*FILES[kind]), FILES[kind][1]
    assert stated_size(content) == (WIDTH, HEIGHT)
    np.testing.assert_allclose(
        decode_compressed(content), clean, atol=6 if "jpeg" in kind or kind == "webp" else 0
    )


@pytest.mark.parametrize("kind", FILES)
def test_cut_files_are_refused(kind):
    content = encoded(*FILES[kind])
    for length in (0, 3, 9, 20, len(content) // 2, len(content) * 8 // 10):
        with pytest.raises(InputError):
            decode_compressed(content[:length])


def test_a_thumbnail_neither_gives_the_size_nor_hides_a_cut():
    thumbnail, content = encoded(".jpg", GREY[:33, :33]), encoded(".jpg")
    content = content[:2] + b"\xff\xe1" + struct.pack(">H", len(thumbnail) + 2) + thumbnail + content[2:]
    assert decode_compressed(content + bytes(100)).shape == BGR.shape  # cameras pad their buffers
    with pytest.raises(InputError, match="cut short"):
        decode_compressed(content[:-40])


def test_a_claim_to_be_huge_is_refused_from_the_header():
    png, jpeg = bytearray(encoded(".png")), bytearray(encoded(".jpg"))
    struct.pack_into(">II", png, 16, 30000, 20000)
    struct.pack_into(">I", png, 29, zlib.crc32(png[12:29]))
    struct.pack_into(">HH", jpeg, jpeg.find(b"\xff\xc0") + 5, 20000, 30000)
    for content in png, jpeg, b"P5\n# 64 64\n30000 20000\n255\n":
        with pytest.raises(InputError, match="30000x20000 is too large"):
            decode_compressed(content)


@pytest.mark.parametrize("kind", FILES)
def test_damage_gives_an_image_or_an_input_error(kind):
    rng, content = np.random.default_rng(0), np.frombuffer(encoded(*FILES[kind]), np.uint8)
    refused = 0
    for _ in range(60):
        damaged = content.copy()
        damaged[rng.integers(min(len(content), 60), size=4)] = rng.integers(256, size=4)
        try:
            assert decode_compressed(damaged).ndim in (2, 3)
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("counted", ["nowhere", "in the height", "in the step"])
@pytest.mark.parametrize("encoding", ["nv12", "nv21", "i420"])
def test_planar_colour(encoding, counted):
    planar = cv2.cvtColor(BGR, cv2.COLOR_BGR2YUV_I420).ravel()
    grey, chroma = planar[: HEIGHT * WIDTH], planar[HEIGHT * WIDTH :].reshape(2, -1)
    data = np.r_[grey, {"nv12": chroma.T, "nv21": chroma[::-1].T, "i420": chroma}[encoding].ravel()]
    height, step = HEIGHT + HEIGHT // 2 * ("height" in counted), WIDTH + WIDTH // 2 * ("step" in counted)
    assert np.abs(decode_raw(data, WIDTH, height, step, encoding).astype(int) - BGR).max() < 5


def test_padded_or_unconverted_planes_give_their_brightness():
    padded = np.pad(GREY, [(0, HEIGHT // 2), (0, 10)])
    assert np.array_equal(decode_raw(padded.tobytes(), WIDTH, HEIGHT, WIDTH + 10, "nv21"), GREY)
    assert np.array_equal(decode_raw(GREY.tobytes() * 3, WIDTH, HEIGHT, WIDTH, "nv24"), GREY)


def test_a_mosaic_that_the_transport_made_grey_is_not_demosaiced_again():
    assert np.array_equal(decode_compressed(encoded(".png", GREY), "bayer_rggb8; png compressed mono8"), GREY)


@pytest.mark.parametrize(("data", "form"), [(b"\0\0\0\1\x41" * 9, ""), (b"?" * 50, "h264")])
def test_video_in_a_message_is_named_with_the_way_out(data, form):
    with pytest.raises(InputError, match=r"(?i)h\.?264.*republish"):
        decode_compressed(data, form)
