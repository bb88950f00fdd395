"""A preload for Dask workers. While the file $SLOW_STORE exists, each file takes two seconds to write."""

import os
import sys
import time
from pathlib import Path


def delay(event, arguments):
    # Every write to a store ends with one of these two.
    writes = event in ("os.rename", "os.link") and ".zarr" in str(arguments[1])
    if writes and Path(os.environ["SLOW_STORE"]).exists():
        time.sleep(2)


def dask_setup(worker):
    sys.addaudithook(delay)
