"""The parameter `atlas_file`: read at start-up, and written now and then, on request and at the end."""

from __future__ import annotations

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from mef_ros.errors import InputError
from mef_ros.node_options import Options
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.parameters import named
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.slam import Slam

PERIOD = 30.0  # seconds between two saves that nobody has asked for


class AtlasFile:
    """It is written on a thread of its own, so that neither images nor poses wait for the disk."""

    def __init__(self, node: Node, options: Options, health: Health):
        self._log, self._health, self._mapping = node.get_logger(), health, options.mapping
        self._path = Path(os.path.abspath(os.path.expanduser(name))) if (name := options.atlas_file) else None
        self.stored: Atlas | None = (
            named("atlas_file", stored_at, self._path, self._mapping) if name else None
        )
        self.slam: Slam | None = None  # from the first frame on
        self._saved = self.stored
        self._due = time.monotonic() + PERIOD
        self._failure: str | None = None
        self._writer = ThreadPoolExecutor(1, "mef_atlas_file")
        # In the node's own group, the waiting service would hold up the images.
        node.create_service(
            Trigger, "~/save_atlas", self._serve, callback_group=MutuallyExclusiveCallbackGroup()
        )
        if self.stored:
            self._log.info(f"read {len(self.stored)} places from {self._path}")
        elif self._path:
            self._log.info(f"a new atlas will be saved to {self._path}")

    def current(self) -> Atlas:
        """From any thread."""
        stored, slam = self.stored, self.slam
        return slam.snapshot() if slam else stored or Atlas()

    def watch(self) -> None:
        self._health.set("atlas file", self._failure)
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + PERIOD
            self._writer.submit(self._save_changes)

    def close(self) -> None:
        self._writer.shutdown()
        saved, words = self._save()
        if saved:
            self._log.info(words)
        elif self._failure:
            self._log.error(words)

    async def _serve(self, _: Any, response: Any) -> Any:
        outcome = Future()
        self._writer.submit(lambda: outcome.set_result(self._save()))
        response.success, response.message = await outcome
        return response

    def _save_changes(self) -> None:
        if self._failure or (self.slam and self.slam.atlas.differs(self._saved)):
            self._save()

    def _save(self) -> tuple[bool, str]:
        """Whether it has, and in words. Never raises."""
        if self._path is None:
            return False, "there is no file to save to: set atlas_file"
        if not self._mapping:
            return False, f"{self._path} is only read, as mapping is false"
        if self.slam is None or not (atlas := self.current()):
            return False, "nothing has been mapped yet"
        try:
            atlas.save(self._path)
        except Exception as error:
            if not isinstance(error, OSError):
                self._health.fault(error)
            self._failure = f"the atlas is not saved: {error}"
            return False, self._failure
        self._saved, self._failure = atlas, None
        return True, f"saved {len(atlas)} places to {self._path}"


def stored_at(path: Path, mapping: bool) -> Atlas | None:
    """A day's mapping should not end at a folder that cannot be written."""
    stored = Atlas.load(path) if os.path.exists(path) else None
    if not mapping:
        if not stored:
            raise InputError(f"there is no atlas at {path}, and mapping is false")
        return stored
    if stored is not None and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only; set mapping:=false to only locate in it")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {path.parent}: {error.strerror}") from None
    return stored
