"""Command line, timing and output shared by the peer benchmarks.

Import this module before numpy: it fixes the thread counts of the numerical libraries.
Every (case, peer) pair runs in a process of its own, so thread pools never compete.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

# NumPy must not be imported yet, so its arrays have no better type here.
Array = Any
Line = dict[str, Any]
Solver = Callable[[object], Array]

_parser = argparse.ArgumentParser()
_parser.add_argument("--threads", type=int, default=1, help="cores to use")
_parser.add_argument("--case", help="run only this case")
_parser.add_argument("--peer", help="run only this peer")
_parser.add_argument("--repeat", type=int, default=3, help="timed runs; the best counts")
_parser.add_argument("--tol", type=float, help="replace the tuned solver tolerance (W2, W3)")
_parser.add_argument("--workdir", type=Path, help=argparse.SUPPRESS)  # set for child processes
ARGS = _parser.parse_args()
THREADS = ARGS.threads

_cores = sorted(os.sched_getaffinity(0))
if not 1 <= THREADS <= len(_cores) or ARGS.repeat < 1:
    _parser.error(f"--threads must be in 1..{len(_cores)} and --repeat at least 1")
os.sched_setaffinity(0, _cores[-THREADS:])  # XLA sizes its pool from the affinity mask
os.environ.update(OMP_NUM_THREADS=str(THREADS), NUMBA_NUM_THREADS=str(THREADS))
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # BLAS threads only slow these vector-sized calls
os.environ["JAX_PLATFORMS"] = "cpu"


def best_of(
    solve: Callable[[Any], Any], prepare: Callable[[], Any] = lambda: None
) -> tuple[Any, Line]:
    """Time solve(prepare()); return the last result and the times of the fastest run."""
    runs = []
    for _ in range(ARGS.repeat):
        state = prepare()
        wall, cpu = time.perf_counter(), time.process_time()
        result = solve(state)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    wall, cpu = min(runs)
    return result, {"seconds": round(wall, 5), "cpu_seconds": round(cpu, 5)}


def cached(name: str, compute: Callable[[], Array]) -> Array:
    """Compute a reference array once for all the peers of one invocation."""
    import numpy as np

    path = ARGS.workdir / f"{name}.npy"
    if not path.exists():
        np.save(path, compute())
    return np.load(path)


def main(jobs: Mapping[tuple[str, str], Callable[[], Line]], environment: str = "") -> None:
    """Run jobs, a dict {(case, peer): function returning the fields of one JSON line}.

    `environment` is the folder, inside this one, of the Python that has the peers.
    """
    if ARGS.workdir:
        record = {"workload": ARGS.case, "peer": ARGS.peer, "threads": THREADS}
        record.update(jobs[ARGS.case, ARGS.peer]())
        (ARGS.workdir / "result.json").write_text(json.dumps(record))
        return
    chosen = [(c, p) for c, p in jobs if ARGS.case in (None, c) and ARGS.peer in (None, p)]
    if not chosen:
        _parser.error("no such case and peer; known: " + ", ".join(map("/".join, jobs)))
    failed = False
    with tempfile.TemporaryDirectory() as workdir:
        for case, peer in chosen:
            python = str(Path(sys.prefix, environment, "bin/python"))
            command = [python, "-B", str(Path(sys.argv[0]).resolve()), *sys.argv[1:]]
            command += ["--case", case, "--peer", peer, "--workdir", workdir]
            child = subprocess.run(
                command, cwd=workdir, capture_output=True, text=True, check=False
            )
            if child.returncode == 0:
                print(Path(workdir, "result.json").read_text(), flush=True)
                continue
            print(f"{case}/{peer} failed: {child.stderr}", file=sys.stderr)
            failed = True
    sys.exit(int(failed))
