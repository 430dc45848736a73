"""Run one job of the pipeline from the file that describes it."""

import gc
import json
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

# BLAS rounds differently with more threads, so it always gets one. The package's own kernels do not have that fault.
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main(description: str, threads: str, log_file: str) -> int:
    # Libraries read these when they are first imported, which is below.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"), NUMBA_NUM_THREADS=threads, MPLBACKEND="agg")
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    logging.basicConfig(
        format="%(levelname)s: %(message)s", handlers=[terminal, logging.FileHandler(log_file, "w", "utf-8")]
    )
    logging.captureWarnings(True)
    logging.raiseExceptions = False
    log = logging.getLogger("expandercs")
    log.setLevel(logging.INFO)

    job = json.loads(Path(description).read_text(encoding="utf-8"))
    module, function = job["task"].split(":")
    # Imports make millions of lasting objects, which the collector would otherwise scan over and over.
    gc.set_threshold(200_000)
    try:
        getattr(import_module(f"expandercs.{module}"), function)(**job["arguments"])
    except (ValueError, OSError, RuntimeError) as error:
        log.error("%s", error)
        log.info("Where it happened:", exc_info=True)
        return 1
    except Exception:
        log.exception("The job failed.")
        return 1
    return 0


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
