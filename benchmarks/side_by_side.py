"""The wall time of delimit, evidence and a run with gene flow, by their workers.

Each command has one local worker, then several, and then as many on a Dask cluster on this machine.
The cluster's start is left out. Nothing else should be running.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from distributed import LocalCluster

from benchmarks.process import SNAPP_PY, measure
from benchmarks.report import Report, Row
from benchmarks.workloads import SHARED


def commands(shared: Path, scratch: Path) -> Iterator[tuple[str, list[str | Path]]]:
    def config(data: str, **model: object) -> Path:
        path = scratch / "config.yaml"
        path.write_text(json.dumps({"data": {"path": str(shared / "real" / data)}, "model": model}))
        return path

    models = "--models", shared / "real" / "geckos" / "models.tsv", "--columns", "snapper_*"
    yield "geckos", ["delimit", config("geckos/hemi129.nex"), *models]
    yield "cichlids", ["evidence", shared / "workloads" / "cichlids.yaml"]
    networks = config("tanganyika/neolamprologus.treemix.gz", gene_flow={"max_events": 1})
    yield "Neolamprologus", ["run", networks, "--set=mcmc.draws=200"]


def timed(command: list[str | Path], setting: str) -> tuple[float, dict[Path, bytes]]:
    """Return the seconds, and the log of every chain."""
    settings = [f"--set={one}" for one in ("mcmc.seed=1", "compute.threads=1", setting)]
    with tempfile.TemporaryDirectory() as out:
        wall = measure(*SNAPP_PY, *command, "--out", out, *settings).wall
        logs = {log.relative_to(out): log.read_bytes() for log in Path(out).rglob("chain-*.log")}
    return wall, logs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder of the data")
    parser.add_argument("--workers", type=int, default=2)
    options, report = parser.parse_args(), Report()
    cluster = LocalCluster(
        n_workers=options.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, tempfile.TemporaryDirectory() as scratch:
        settings = {
            "One worker": "compute.workers=1",
            "Local workers": f"compute.workers={options.workers}",
            "Dask": f"compute.scheduler={cluster.scheduler_address}",
        }
        for data, command in commands(options.shared.resolve(), Path(scratch)):
            runs = {name: timed(command, setting) for name, setting in settings.items()}
            first, *others = (logs for _, logs in runs.values())
            row: Row = {"Command": str(command[0]), "Data": data}
            row |= {f"{name}, s": wall for name, (wall, _) in runs.items()}
            row["Same draws"] = bool(first) and all(logs == first for logs in others)
            report.add("Side by side", row)


if __name__ == "__main__":
    main()
