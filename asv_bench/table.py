"""Print any of the benchmarks for this machine, beside their targets."""

import argparse
import re

import numpy as np
from benchmarks import (
    bindings,
    cells,
    choosing,
    chunks,
    counts,
    cuda,
    embeddings,
    explaining,
    kinds,
    kmeans,
    kmodes,
    quality,
    race,
    reading,
    reporting,
    resources,
    savings,
    scaling,
    seco,
    sizes,
    starting,
    sweep,
)

from kstable_cuda._toolchain import declarations as _kernels

RACES = {
    **starting.RACES,
    **kmeans.RACES,
    **embeddings.RACES,
    **quality.RACES,
    **sizes.RACES,
    **kinds.RACES,
    **seco.RACES,
    **choosing.RACES,
    **explaining.RACES,
    **kmodes.RACES,
    **reading.RACES,
    **reporting.RACES,
    **chunks.RACES,
    **bindings.RACES,
    **cuda.RACES,
    **sweep.RACES,
}
FIGURES = kmeans.FIGURES | seco.FIGURES | choosing.FIGURES | kmodes.FIGURES | reading.FIGURES
FIGURES |= counts.FIGURES | cells.FIGURES | quality.FIGURES | sizes.FIGURES
FIGURES |= embeddings.FIGURES | chunks.FIGURES | savings.FIGURES | scaling.FIGURES | sweep.FIGURES


def speed(words: str, rounds: int) -> None:
    print("| work | kstable | fastest peer | speed-up | target |\n|---|---|---|---|---|")
    for work, contest in RACES.items():
        if not re.search(words, work):
            continue
        try:
            finish = race.hold(contest.entrants(), rounds)
        except NotImplementedError as reason:
            print(f"| {work} | skipped: {reason} | | | |")
            continue
        print(
            f"| {work} | {finish.seconds:.3g} s | {finish.peer_seconds:.3g} s, {finish.peer} "
            f"| {finish.speedup:.{1 + (finish.speedup < 1)}f}× | {contest.target:g}× |",
            flush=True,
        )


def figures(words: str) -> None:
    print("\n| work | figure | limit |\n|---|---|---|")
    for work, figure in FIGURES.items():
        if re.search(words, work):
            try:
                limit = f"{figure.limit:g} {figure.unit}" if figure.limit else ""
                print(f"| {work} | {figure.measure():.4g} {figure.unit} | {limit} |", flush=True)
            except NotImplementedError as reason:
                print(f"| {work} | skipped: {reason} | |")


def kernels() -> None:
    print("\n| CUDA kernel | registers (sm_75, 90, 120) | shared memory |\n|---|---|---|")
    program = _kernels.euclidean(np.dtype(np.float32))
    try:
        reports = [resources.compiled(program, f"sm_{arch}").uses for arch in (75, 90, 120)]
    except ImportError as reason:
        print(f"| skipped: {reason} | | |")
        return
    for name, use in reports[0].items():
        registers = ", ".join(str(report[name].registers) for report in reports)
        print(f"| `{name}` | {registers} | {use.shared / 1024:.1f} KiB |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="?", default="", help="a pattern that picks work by name")
    parser.add_argument("--rounds", type=int, default=race.ROUNDS)
    arguments = parser.parse_args()
    speed(arguments.words, arguments.rounds)
    figures(arguments.words)
    if re.search(arguments.words, "kernels"):
        kernels()
