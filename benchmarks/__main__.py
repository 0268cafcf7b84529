"""Run the benchmarks on one thread, and print each ratio beside its target."""

import argparse
import importlib
import os
import pkgutil
from pathlib import Path

THREAD_SETTINGS = ("NUMBA", "OMP", "OPENBLAS", "MKL", "RAYON")


def main() -> None:
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name for name in found if name not in ("__main__", "harness")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the answers")
    options = parser.parse_args()
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in THREAD_SETTINGS})
    for name in options.names or known:
        for row in importlib.import_module(f"benchmarks.{name}").run(options.quick):
            verdict = ""
            if row.target is not None:
                verdict = (
                    f" (target {row.target:g}: {'met' if row.ratio >= row.target else 'MISSED'})"
                )
            print(f"{row.work}: {row.ratio:.3g} times {row.peer}{verdict}")
            times = f"{_duration(row.ours)} against {_duration(row.theirs)}"
            print(f"    {times}. {row.detail}", flush=True)


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


if __name__ == "__main__":
    main()
