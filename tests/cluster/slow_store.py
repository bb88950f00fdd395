"""A preload for Dask workers. While the file $SLOW_STORE exists, saving a result takes six seconds."""

import os
import sys
import time
from pathlib import Path

from clusterbvar.store.ledger import MARKS, PARTS


def delay(event, arguments):
    # Every write to a store ends with one of these two.
    saves = event in ("os.rename", "os.link") and any(key in str(arguments[1]) for key in (PARTS, MARKS))
    if saves and Path(os.environ["SLOW_STORE"]).exists():
        time.sleep(6)


def dask_setup(worker):
    sys.addaudithook(delay)
