"""Propagant's own Python package on two workloads, to hold against their time in Rust.

The package must be installed among the peers. The time is that of the whole call, less that of a
run of no length, which only reads the files and sets the problem up.
"""

from pathlib import Path

from common import THREADS, Line, best_of, main

WORKLOADS = Path(__file__).parents[2] / "target/workloads"


def through_python(case: str) -> Line:
    import propagant

    def run(changes: dict[str, float]) -> "propagant.Result":
        return propagant.run(WORKLOADS / f"{case}.toml", changes, threads=THREADS)

    _, empty = best_of(lambda _: run({"time.end": 0}))
    result, line = best_of(lambda _: run({}))
    checksum = result["autocorrelation"]
    return {
        "seconds": line["seconds"] - empty["seconds"],
        "whole_call": line["seconds"],
        "solve": result.summary["cost"]["seconds"],
        "checksum": [checksum.real, checksum.imag],
    }


if __name__ == "__main__":
    main(
        {
            ("w2", "propagant-python"): lambda: through_python("w2"),
            ("w3-transmon", "propagant-python"): lambda: through_python("w3-transmon"),
        }
    )
