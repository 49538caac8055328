"""Builds under colcon, as an ament_python package, and under pip."""

import os
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

NAME = "mef_ros"
HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")


def requirements():
    if "COLCON" in os.environ:  # rosdep has installed them, and apt's OpenCV is unknown to pip
        return []
    lines = (HERE / "requirements.txt").read_text().splitlines()
    return [line for line in lines if not line.startswith("#")]


def extensions():
    sources = sorted(glob(f"{NAME}/native/*.c"))
    kernels = Extension(
        f"{NAME}.native._kernels",
        sources,
        depends=glob(f"{NAME}/native/*.h"),
        libraries=["m"],
        # These let loops be vectorised; Python itself passes -fwrapv.
        extra_compile_args=["-O3", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"],
    )
    return [kernels] if sources else []


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.pyi", "*.html", "*.css", "*.xml"]},
    ext_modules=extensions(),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=requirements(),
    extras_require={"test": ["pytest"]},  # tells colcon which test runner to use
    entry_points={"console_scripts": [f"mef = {NAME}.cli:main", f"mef_node = {NAME}.ros.node:main"]},
    zip_safe=False,
)
