"""Text and YAML files as people save them, read safely. Every such file enters through here."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Hashable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from mef_ros.errors import InputError

MAX_TEXT_BYTES = 64 * 2**20
MAX_LINE = 100_000  # characters
MAX_YAML_BYTES = 2**20
MAX_YAML_VALUES = 100_000  # with every alias spelt out
MAX_YAML_DEPTH = 32

# UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages slip in: marks without width, hard spaces, the minus sign, Ctrl-Z.
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\x1a": ""})


def read_text(path: str | PathLike[str], limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with plain line ends. Letters of a legacy code page become U+FFFD, not a guess."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} is too large: the limit is {limit / 2**20:g} MB")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return re.sub(r"\r\n?", "\n", text).translate(_PLAIN)


def read_lines(path: str | PathLike[str]) -> Iterator[str]:
    """As `read_text`, for a file of any length. An endless line is refused."""
    try:
        with Path(path).open("rb") as file:
            text = io.TextIOWrapper(file, _encoding(file.peek(4)), errors="replace")
            for line in iter(lambda: text.readline(MAX_LINE), ""):
                if "\0" in line or len(line) == MAX_LINE:
                    raise InputError(f"{path} is not a text file with lines")
                yield (
                    line.rstrip("\n")
                    if line.isascii() and "\x1a" not in line
                    else line.rstrip("\n").translate(_PLAIN)
                )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:  # its mark is cut short
        raise InputError(f"{path} is not a text file") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # UTF-16 without a mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_yaml(path: str | PathLike[str]) -> Any:
    """Plain dicts, lists and scalars; None for an empty file. Reads OpenCV's dialect too."""
    return parse_yaml(read_text(path, MAX_YAML_BYTES), path)


def parse_yaml(text: str, path: str | PathLike[str]) -> Any:
    hint = "; indent with spaces, not tabs" if re.search(r"(?m)^ *\t", text) else ""
    text = re.sub(r"(?m)^%YAML.*", "", text).expandtabs(4)
    text = re.sub(r"(?m)^( *[A-Za-z_][\w.]*):(?=[^\s:])", r"\1: ", text)  # `key:value`, as OpenCV allows
    try:
        documents = [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: bad YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # a tag that its value defies
        raise InputError(f"{path}: bad YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents; keep one")
    return documents[0] if documents else None


class _Loader(yaml.SafeLoader):
    """Bounded in size, strict about repeated keys, and with YAML 1.2's numbers: 1e-3 is one, 010 is ten."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:  # its stubs differ by version
        before, mark, alias = self._values, self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_YAML_DEPTH:
            raise yaml.MarkedYAMLError(problem=f"nested more than {MAX_YAML_DEPTH} deep", problem_mark=mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        # An alias inside its own anchor has no size yet, and no end.
        self._values += self._sizes.get(node, MAX_YAML_VALUES) if alias else 1
        if self._values > MAX_YAML_VALUES:
            raise yaml.MarkedYAMLError(problem=f"more than {MAX_YAML_VALUES} values", problem_mark=mark)
        self._sizes[node] = self._values - before
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf)|\.(?i:nan)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda loader, node: int(node.value))
_Loader.yaml_constructors["tag:yaml.org,2002:opencv-matrix"] = _Loader.construct_yaml_map
