"""Builds under colcon, as an ament_python package, and under pip."""

import copy
import os
import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "mef_ros"
PROGRAMS = {"mef": "cli", "mef_node": "ros.node", "mef_tf_relay": "ros.tools.relay"}
# These let loops be vectorised; Python itself passes -fwrapv.
FLAGS = "-O3 -fno-math-errno -fno-trapping-math -fno-wrapv -fvisibility=hidden -g0"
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
        depends=[*glob(f"{NAME}/native/*.h"), f"{NAME}/native/signatures.py", f"{NAME}/native/wrappers.py"],
        include_dirs=[f"{NAME}/native"],
        libraries=["m"],
        extra_compile_args=FLAGS.split(),
    )
    return [kernels] if sources else []


class BuildKernels(build_ext):
    def build_extensions(self):
        compiler = getattr(self.compiler, "compiler_so", [None])[0]
        if compiler and not shutil.which(compiler):
            raise SystemExit(
                f"mef_ros needs a C compiler, and {compiler} is missing: apt install build-essential"
            )
        serially = self.compiler.compile

        def on_all_cores(sources, **options):
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
                return [each for (each,) in pool.map(lambda source: serially([source], **options), sources)]

        self.compiler.compile = on_all_cores
        super().build_extensions()

    def build_extension(self, extension):
        wrappers = Path(self.build_temp, "wrappers.c")
        wrappers.parent.mkdir(parents=True, exist_ok=True)
        wrappers.write_text(runpy.run_path(str(HERE / NAME / "native/wrappers.py"))["source"]())
        extension = copy.copy(extension)  # the sources of the package stay as they are
        extension.sources = [str(wrappers), *extension.sources]
        super().build_extension(extension)


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.xml"]},
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildKernels},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=requirements(),
    extras_require={
        "view": ["rerun-sdk>=0.47"],
        # Later ones fail to load beside Ubuntu 22.04's NumPy.
        "mesh": ["scikit-image>=0.19", "trimesh>=4", "trimesh<4.5; python_version < '3.11'"],
        "test": ["pytest"],  # tells colcon its test runner
    },
    entry_points={"console_scripts": [f"{name} = {NAME}.{module}:main" for name, module in PROGRAMS.items()]},
    zip_safe=False,
)
