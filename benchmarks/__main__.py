"""Run benchmarks by name, or all of them, and write one table each to benchmarks/results/."""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from benchmarks import (
    accuracy,
    answers,
    at_work,
    choices,
    departures,
    faults,
    field_work,
    honesty,
    intervals,
    known_causes,
    partitions,
    reach,
    records,
    recovery,
    reproduction,
    rough,
    speed,
    sweep,
)

BENCHMARKS = reproduction.BENCHMARKS | recovery.BENCHMARKS | accuracy.BENCHMARKS | speed.BENCHMARKS
BENCHMARKS |= records.BENCHMARKS | rough.BENCHMARKS | departures.BENCHMARKS
BENCHMARKS |= at_work.BENCHMARKS | partitions.BENCHMARKS | honesty.BENCHMARKS | intervals.BENCHMARKS
BENCHMARKS |= reach.BENCHMARKS | sweep.BENCHMARKS | known_causes.BENCHMARKS | field_work.BENCHMARKS
BENCHMARKS |= choices.BENCHMARKS | answers.BENCHMARKS | faults.BENCHMARKS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--jobs", type=int, default=1, help="processes for untimed benchmarks")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"unknown benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    folder = Path(__file__).parent / "results"
    folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    for name in arguments.names or BENCHMARKS:
        with threadpool_limits(1), parallel_config(n_jobs=arguments.jobs):
            table = pd.DataFrame(BENCHMARKS[name]())
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g")
        print(f"\n{name}\n{table.to_string(index=False, max_rows=60)}", flush=True)


if __name__ == "__main__":
    main()
