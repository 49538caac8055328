"""`python -m mef_ros` is the `mef` command."""

import sys

from mef_ros.cli import main

sys.exit(main())
