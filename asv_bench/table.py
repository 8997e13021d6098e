"""Print the speed and memory tables of docs/performance.md for this machine."""

import argparse
from itertools import product

import numpy as np
from benchmarks import cuda, kmeans, race, resources, seco

from kstable_cuda import _program

RACES = {**kmeans.RACES, **seco.RACES, **cuda.RACES}


def speed(words: str, rounds: int) -> None:
    print("| work | kstable | fastest peer | speed-up | target |\n|---|---|---|---|---|")
    for work, contest in RACES.items():
        if words not in work:
            continue
        try:
            finish = race.hold(contest.entrants(), rounds)
        except NotImplementedError as reason:
            print(f"| {work} | skipped: {reason} | | | |")
            continue
        print(
            f"| {work} | {finish.seconds:.2f} s | {finish.peer_seconds:.2f} s, {finish.peer} "
            f"| {finish.speedup:.1f}× | {contest.target:g}× |",
            flush=True,
        )


def memory() -> None:
    print("\n| work | X | extra memory | limit |\n|---|---|---|---|")
    extra = seco.Memory().track_extra_megabytes()
    print(f"| SeCo, 1,000,000 x 8, 500 runs | 32 MB | {extra:.0f} MB | 1000 MB |")
    suite = kmeans.Memory()
    for dtype, k in product(*suite.params):
        try:
            suite.setup(dtype, k)
        except NotImplementedError as reason:
            print(f"| skipped: {reason} | | | |")
            return
        size, extra = suite.X.nbytes / 1e6, suite.track_extra_megabytes(dtype, k)
        work = f"Fashion-MNIST, {dtype}, k = {k}"
        print(f"| {work} | {size:.0f} MB | {extra:.0f} MB | {size / 2 + 100:.0f} MB |")


def kernels() -> None:
    print("\n| CUDA kernel | registers (sm_75, 80, 90) | shared memory |\n|---|---|---|")
    program = _program.euclidean(np.dtype(np.float32))
    try:
        reports = [resources.compiled(program, f"sm_{arch}") for arch in (75, 80, 90)]
    except ImportError as reason:
        print(f"| skipped: {reason} | | |")
        return
    for name, use in reports[0].items():
        registers = ", ".join(str(report[name].registers) for report in reports)
        print(f"| `{name}` | {registers} | {use.shared / 1024:.1f} KiB |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="?", default="", help="run only the work named so")
    parser.add_argument("--rounds", type=int, default=race.ROUNDS)
    arguments = parser.parse_args()
    speed(arguments.words, arguments.rounds)
    if arguments.words in "memory":
        memory()
    if arguments.words in "kernels":
        kernels()
