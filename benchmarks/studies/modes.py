"""How often a run's search ends below the highest mode that any search finds."""

import contextlib
import io

import numpy as np

from benchmarks.studies.replicates import print_table, run_study
from snapp_py.cli.main import main as command
from snapp_py.inference.initial.values import possible_start
from snapp_py.inference.optimize.exploration import TIE
from snapp_py.inference.optimize.global_search import search_posterior
from snapp_py.inference.optimize.search import find_modes
from snapp_py.inference.tasks import one_by_one
from snapp_py.model.posterior import Model, Tempering
from snapp_py.workflows.analysis import prepare, read_config

#: Species, sites, whether singletons are removed, replicates, and plain searches in each.
SETTINGS = {
    "6 species": (6, 40_000, False, 20, 16),
    "6 species, no singletons": (6, 40_000, True, 40, 16),
    "12 species, no singletons": (12, 10_000, True, 20, 8),
    "30 species": (30, 5_000, False, 5, 4),
    "30 species, no singletons": (30, 5_000, True, 10, 8),
}
THETA = "{lognormal: {median: 0.003, log_sd: 1.5}}"


def replicate(setting, seed, vcf):
    species, sites, filtered, replicates, searches = SETTINGS[setting]
    if seed > replicates:
        return {}
    path = vcf.with_name(f"{list(SETTINGS).index(setting)}-{seed}.treemix")
    options = f"--species-count {species} --sites {sites} --birth-rate 300 --samples 2"
    options += f" --seed {1000 + seed}" + " --min-count 2" * filtered
    with contextlib.redirect_stdout(io.StringIO()):
        command(["simulate", *options.split(), "--theta", THETA, "--out", str(path)])
    analysis = prepare(read_config({"data": {"path": str(path)}, "model": {"linkage": "none"}}))
    spec, scales, rng = analysis.spec, analysis.scales, np.random.default_rng(seed)
    model, origins = Model(spec), ["distances", "random"] * 2
    starts = (possible_start(model, "random", scales, rng).parameters for _ in range(searches))

    def run(number):
        own = np.random.default_rng([seed, number])
        modes = search_posterior(
            lambda part: one_by_one(Model(part)), spec, origins, scales, own, lambda done: None
        )
        return modes.optima[0].value

    return {
        "plain": [find_modes(model, start, Tempering(), rng)[0].value for start in starts],
        "runs": [run(1), run(2)],
    }


def misses(results, kind):
    gaps = [max(one["plain"] + one["runs"]) - end for one in results for end in one[kind]]
    return f"{sum(gap > TIE for gap in gaps)} of {len(gaps)}", f"{max(gaps):.1f}"


def main():
    rows = []
    for setting, found in run_study(__doc__, list(SETTINGS), replicate, 40).items():
        results = [one for one in found if "runs" in one]
        rows.append([setting, len(results), *misses(results, "plain"), *misses(results, "runs")])
    print_table(["Data", "Sets", "Plain search misses", "Worst", "Run misses", "Worst"], rows)


if __name__ == "__main__":
    main()
