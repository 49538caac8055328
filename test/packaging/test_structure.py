"""The rules of docs/contributing.md on who may know whom."""

import ast
import collections
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
FILES = {
    ".".join(path.relative_to(ROOT / "mef_ros").with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("mef_ros/**/*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}


def imported(tree):
    """Also within functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mef_ros"):
            for alias in node.names:
                module = f"{node.module}.{alias.name}".removeprefix("mef_ros.")
                yield module if module in FILES else module.rpartition(".")[0] or "__init__"


IMPORTS = {name: set(imported(tree)) for name, tree in TREES.items()}


def users(package):
    """Pairs of a module outside it, and what that imports from it."""
    inside = re.compile(rf"{re.escape(package)}($|\.)").match
    return {(name, each) for name in IMPORTS for each in IMPORTS[name] if inside(each) and not inside(name)}


def test_imports_point_down_the_manuals_list_and_form_no_circle():
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8").partition("## Layout")[2]
    rows = re.findall(r"(?m)^\| (`.*?) \|", page.partition("\n## ")[0])
    layers = {name: row for row, names in enumerate(rows) for name in re.findall(r"`(\w+)", names)}
    for name in IMPORTS.keys() - {"__init__", "__main__"}:
        for each in IMPORTS[name] - {"__init__"}:
            assert layers[name.partition(".")[0]] <= layers[each.partition(".")[0]], (name, each)
    graphlib.TopologicalSorter({name: each - {"__init__"} for name, each in IMPORTS.items()}).prepare()


def test_others_know_the_estimator_by_its_outputs_alone():
    others = {(name, each) for name, each in users("estimator") if each != "estimator.outputs"}
    assert {pair for pair in others if not pair[0].startswith("compat")} == {
        ("odometer", "estimator.estimator")
    }
    assert {name for name, _ in users("estimator.visual")} == {"estimator.estimator", "compat.vision"}


def test_kernels_are_called_in_native_alone():
    assert not [
        name
        for name, path in FILES.items()
        if "kernels." in path.read_text() and not name.startswith("native")
    ]


def test_released_names_are_reached_only_by_their_old_paths():
    assert users("compat") == {("__init__", "compat")}
    assert all(each in FILES for imports in IMPORTS.values() for each in imports)


def test_one_seam_knows_whether_the_filter_is_joint():
    assert {name for name, path in FILES.items() if "carry_anchors" in path.read_text()} == {
        "settings",
        "mapping.method",
    }


def test_one_name_is_one_class():
    living = (tree for name, tree in TREES.items() if not name.startswith("compat"))
    names = collections.Counter(n.name for tree in living for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name in names if names[name] > 1] == []


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            assert (target := page.parent / (path or page.name)).exists(), (page.name, path)
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8")) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in anchors, (page.name, path, anchor)
