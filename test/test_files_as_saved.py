import pytest

from mef_ros import InputError
from mef_ros.files import MAX_YAML_BYTES, read_text, read_yaml


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(saved, encoding, line_end):
    text = "a: grün\n\nb: 2\n"
    assert read_text(saved(text.replace("\n", line_end).encode(encoding))) == text


def test_a_legacy_code_page_in_a_comment_does_no_harm(saved):
    assert read_yaml(saved("# Höhe\na: 1".encode("cp1252"))) == {"a": 1}


def test_scalars_mean_what_people_mean(saved):
    text = "a: 1e-3\nb: 010\nc: 0.\nd: no\ne: 1:30\nf:\t2\ng:\xa0\u22123\nh:4\ni: true\nj: 2020-13-45\nk:"
    expected = [0.001, 10, 0.0, "no", "1:30", 2, -3, 4, True, "2020-13-45", None]
    assert list(read_yaml(saved(text)).values()) == expected


def test_small_aliases_and_merges_work(saved):
    assert read_yaml(saved("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}"))["b"] == {"p": 1, "q": 3}


def bomb(link):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {link % ', '.join([f'*a{n}'] * 9)}\n" for n in range(12)
    )


REFUSED = {
    "aliases": (bomb("[%s]"), "more than 100000 values"),
    "merges": (bomb("{<<: [%s]}"), "more than 100000 values"),
    "cycle": ("a: &a [*a]", "more than 100000 values"),
    "deep": ("[" * 5000, "nested more than"),
    "large": ("#" * (MAX_YAML_BYTES + 1), "limit is 1 MB"),
    "python": ("a: !!python/name:os.getcwd", "python/name"),
    "tag": ("a: !!int x", "bad YAML"),
    "repeated": ("a: 1\nb: 2\na: 3", "line 3: .*a is given twice"),
    "documents": ("a: 1\n---\na: 2", "2 YAML documents"),
    "tabs": ("a:\n  b:\n   - 1\n\tc: [", "not tabs"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    "control": ("a: \x07", "bad YAML"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_bad_yaml_is_refused_in_one_line(saved, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"file.yaml.*{cause}") as error:
        read_yaml(saved(content))
    assert "\n" not in str(error.value)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="nothing.txt: No such file"):
        read_text(tmp_path / "nothing.txt")
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path)
