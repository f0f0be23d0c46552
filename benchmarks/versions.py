"""Whole runs of this version and of an earlier one: their CPU time, and whether they agree.

python -m benchmarks.versions DIR [WORKLOAD ...]

DIR holds the earlier version's source, as `git worktree add DIR COMMIT` makes it. It runs on this
environment's libraries. Each run has one worker with one thread.
"""

import argparse
import json
import math
from pathlib import Path

from benchmarks.process import PROJECT, SNAPP_PY, measure
from benchmarks.recorded import WORKLOADS
from benchmarks.report import Report, Row
from benchmarks.simulated import SIMULATED, config_of
from benchmarks.workloads import SHARED
from snapp_py.records.summary import Summary

_SETTINGS = "compute.workers=1", "compute.threads=1"
_BRIEF = "mcmc.chains=1", "mcmc.warmup=20", "mcmc.draws=10"


def differences(one: Summary, other: Summary) -> Row:
    """Return the greatest between two posteriors: of a scalar's mean, and of a clade."""
    scores = [
        abs(own["mean"] - theirs["mean"]) / math.hypot(own["mcse"], theirs["mcse"])
        for name, own in one["parameters"].items()
        if (theirs := other["parameters"].get(name)) and not own["constant"]
    ]
    first, second = (
        {tuple(clade["species"]): clade["probability"] for clade in own["clades"]}
        for own in (one, other)
    )
    gaps = (abs(first.get(clade, 0) - second.get(clade, 0)) for clade in first | second)
    return {"Scalars": len(scores), "Worst, in errors": max(scores), "Worst clade": max(gaps)}


def _run(source: Path, config: Path, out: Path, *overrides: str) -> tuple[float, float, Summary]:
    """Return the CPU seconds, the peak megabytes and the summary. A finished run is kept."""
    record = out.with_suffix(".json")
    if not record.exists():
        # Real sites may be linked, and a version from before the setting takes them as unlinked.
        schema = (source / "snapp_py" / "config" / "schema.py").read_text()
        if "linkage:" in schema and config.stem not in SIMULATED:
            overrides = *overrides, "model.linkage=none"
        settings = [f"--set={one}" for one in (*_SETTINGS, *overrides)]
        usage = measure(
            *SNAPP_PY, "run", config, "--out", out, "--overwrite", *settings, folder=source
        )
        record.write_text(json.dumps([usage.cpu, usage.megabytes]))
    cpu, megabytes = json.loads(record.read_text())
    return cpu, megabytes, json.loads((out / "summary.json").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, metavar="DIR")
    parser.add_argument("workloads", nargs="*", default=["genome", "many", *WORKLOADS])
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder of the workloads")
    parser.add_argument(
        "--out", type=Path, default=Path("runs/versions"), help="its finished runs are not repeated"
    )
    parser.add_argument("--seed", type=int, default=1)
    options, report = parser.parse_args(), Report()
    out, shared = options.out.resolve(), options.shared.resolve()
    configs = {name: config_of(name, shared, out / "data") for name in options.workloads}
    configs = {name: config for name, config in configs.items() if config.exists()}
    sources = {"earlier": options.earlier.resolve(), "now": PROJECT}
    for label, source in sources.items():
        (out / f"{label}-compile.json").unlink(missing_ok=True)
        _run(source, config_of("small", shared, out / "data"), out / f"{label}-compile", *_BRIEF)
    for name, config in configs.items():
        # One straight after the other, since a machine's speed drifts.
        (then, held, earlier), (cpu, megabytes, summary) = (
            _run(
                source, config, out / f"{label}-{name}-{options.seed}", f"mcmc.seed={options.seed}"
            )
            for label, source in sources.items()
        )
        row: Row = {"Workload": name, "Earlier CPU s": then, "CPU s": cpu, "Speed-up": then / cpu}
        row |= {"Earlier MB": held, "MB": megabytes, "Draws": sum(summary["draws"])}
        row["Converged"] = summary["converged"] and earlier["converged"]
        report.add("Against an earlier version", row | differences(earlier, summary))


if __name__ == "__main__":
    main()
