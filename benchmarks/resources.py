"""Predicted time and memory, beside the measured ones.

python -m benchmarks.resources [--whole] [WORKLOAD ...]
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.process import SNAPP_PY, measure
from benchmarks.report import Report, Row
from benchmarks.simulated import SIMULATED, config_of
from benchmarks.timing import FromScratch, best_in_turns, timer
from benchmarks.workloads import SHARED
from snapp_py.inference.initial.values import possible_start
from snapp_py.inference.optimize.density import maximize_density
from snapp_py.inference.optimize.quasi_newton import Options
from snapp_py.model.posterior import Model, Tempering
from snapp_py.workflows.analysis import Analysis, prepare, read_config

#: A workload under other settings.
VARIANTS = {
    "radseq-gamma": ("radseq", "model.rate_variation={categories: 4}"),
    "cichlids-min-count": ("cichlids", "model.ascertainment={min_count: 3}"),
}
#: Every stage but the search and the warm-up, which a short run would spend all its time on.
_SHORT = "mcmc.warmup=0", "mcmc.draws=4", "mcmc.sampler=classic"
_FACTOR = 2


def likelihood_row(analysis: Analysis) -> Row:
    """Time it near the best values of the tree from distances, where a run spends its time."""
    model, predicted = Model(analysis.spec), analysis.allotment.forecast.likelihood
    start = possible_start(model, "distances", analysis.scales, np.random.default_rng(0))
    best = maximize_density(model, start.parameters, Tempering(), Options(steps=30)).parameters
    ours = FromScratch(model.likelihood, best.tree_in_mutations, model.site_rates(best))
    value, gradient = best_in_turns(
        {0: timer(ours.value), 1: timer(ours.value_and_gradient)}, 2
    ).values()
    return {
        "Evaluation, ms": 1000 * value,
        "Predicted over that": predicted.value_seconds / value,
        "With the gradient, ms": 1000 * gradient,
        "Predicted over this": predicted.gradient_seconds / gradient,
    }


def compared(config: Path, overrides: Sequence[str], whole: bool, folder: Path) -> Row:
    analysis = prepare(read_config(config, overrides), with_power=False)
    row, allotment = likelihood_row(analysis), analysis.allotment
    settings = [f"--set={one}" for one in (*overrides, "mcmc.seed=1", *(() if whole else _SHORT))]
    usage = measure(*SNAPP_PY, "run", config, "--out", folder / "run", "--overwrite", *settings)
    row |= {
        "Peak MB": usage.megabytes,
        "Predicted over peak": allotment.peak_bytes / 1e6 / usage.megabytes,
    }
    if whole:
        predicted = allotment.forecast.run_cpu_seconds
        row |= {"CPU s": usage.cpu, "Predicted over CPU": predicted / usage.cpu}
    ratios = [cell for column, cell in row.items() if column.startswith("Predicted")]
    return row | {f"Within {_FACTOR} times": all(1 / _FACTOR <= one <= _FACTOR for one in ratios)}


def _configs(
    names: Sequence[str], shared: Path, folder: Path
) -> Iterator[tuple[str, Path, list[str]]]:
    for name in names:
        data, *overrides = VARIANTS.get(name, (name,))
        config = config_of(data, shared, folder)
        if config.exists():
            yield name, config, overrides
        else:
            print(f"{name} is skipped: {config} is absent.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="default: all")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder of the workloads")
    parser.add_argument(
        "--whole", action="store_true", help="run to convergence, which takes hours"
    )
    arguments, report = parser.parse_args(), Report()
    published = sorted(path.stem for path in arguments.shared.glob("workloads/*.yaml"))
    names = arguments.workloads or [*published, *VARIANTS, *SIMULATED]
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for name, config, overrides in _configs(names, arguments.shared, Path(scratch)):
            row = compared(config, overrides, arguments.whole, Path(scratch))
            report.add("Predicted and measured", {"Workload": name, **row})


if __name__ == "__main__":
    main()
