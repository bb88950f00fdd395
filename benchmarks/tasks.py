"""Many small tasks: the cost of one, memory along the way, and the files left.

Usage: python -m benchmarks.tasks [--tasks 50000]

Each replication of a tiny Monte Carlo study is made a task of its own; a real run would batch them.
The baseline is the same number of empty Dask tasks, submitted in bulk.
"""

import argparse
import os
import tempfile
import threading
import time

import psutil

import clusterbvar as cb
from clusterbvar.cluster import connect
from clusterbvar.sweep import dispatch, tasks


def nothing(number):
    return None


def file_count(store):
    return sum(len(folders) + len(files) for _, folders, files in os.walk(store))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=5000)
    count = parser.parse_args().tasks
    tasks.TASK_SECONDS = (0, 0)
    # Half the tasks fit a model, and half store a sample.
    process = {"replications": count // 2, "observations": 30, "coefficients": [[0.5, 0], [0, 0.5]]}
    memory, finish, peak_files, over = [], dispatch.Dispatcher._finish, 0, threading.Event()
    done = 0

    def noting(dispatcher, task, outcome):
        nonlocal done
        done += 1
        if done % (count // 5) == 0:
            memory.append(psutil.Process().memory_info().rss / 1e6)
        finish(dispatcher, task, outcome)

    def watch_files():
        nonlocal peak_files
        while not over.wait(5):
            peak_files = max(peak_files, file_count(folder))

    dispatch.Dispatcher._finish = noting
    with tempfile.TemporaryDirectory() as folder, connect(workers=2) as client:
        watcher = threading.Thread(target=watch_files)
        watcher.start()
        start = time.perf_counter()
        results = cb.run(cb.Job(store=folder, simulate=process, models={"ols": cb.OLS()}), client=client)
        each = (time.perf_counter() - start) / done
        over.set()
        watcher.join()
        assert results.store.progress()[0].done == count // 2
        files = file_count(folder)
        start = time.perf_counter()
        client.gather(client.map(nothing, range(2000)))
        empty = (time.perf_counter() - start) / 2000

    print("| Measure | Value |\n| --- | --- |")
    print(f"| Tasks | {done:,} |")
    print(f"| Wall time a task, with its fit and storage | {1e3 * each:.1f} ms |")
    print(f"| Baseline: an empty Dask task | {1e3 * empty:.1f} ms (ratio {each / empty:.1f}) |")
    print(f"| Driver and scheduler after each fifth | {', '.join(f'{size:.0f}' for size in memory)} MB |")
    print(f"| Files and folders: at the end, and most seen | {files:,} and {max(files, peak_files):,} |")


if __name__ == "__main__":
    main()
