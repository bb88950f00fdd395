"""What a submitted batch job runs, in the folder of its frozen job: `clusterbvar run`, within its walltime.

python -m clusterbvar.cli.driver SECONDS_ALREADY_USED
"""

import sys
from pathlib import Path

from clusterbvar.cli import main
from clusterbvar.cluster.batch.submission import PROFILE, drive
from clusterbvar.cluster.commands import run_flags
from clusterbvar.errors import InputError


def _run() -> int:
    try:
        main(["run", "job.toml", "--cluster", PROFILE, *run_flags(Path.cwd())], prog_name="clusterbvar")
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(drive(Path.cwd(), _run, float(sys.argv[1])))
    except InputError as error:
        sys.exit(f"Error: {error}")
