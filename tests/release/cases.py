"""A tiny use of every command and function. Each case writes into the folder of its name."""

import contextlib
import io
import shlex
import shutil
from pathlib import Path

import snapp_py
from snapp_py.cli.main import main
from tests.release.interface import POSTERIOR_VALUES

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
#: Holds what a case printed under --json.
PRINTED = "stdout.json"

# Short inner branches leave clades in doubt, which gives every diagnostic a value.
TREE = (
    "(((A[&theta=0.01]:0.004,B[&theta=0.01]:0.004)[&theta=0.01]:0.0001,C[&theta=0.01]:0.0041)"
    "[&theta=0.01]:0.0001,D[&theta=0.01]:0.0042)[&theta=0.01];\n"
)
STUDY = """\
simulation:
  tree: {species: 4, birth_rate: 400, theta: {gamma: {shape: 4, rate: 400}}}
  samples: 1
  sites: 30
priors: {birth_rate: 400, theta: {gamma: {shape: 4, rate: 400}}}
mcmc: {chains: 2, warmup: 10, draws: 10}
compute: {workers: 1}
grid:
  way:
    run: {replicates: 20}
    fit: {method: fit, fit.starts: 1}
    genes: {method: distique, distique.data: gene_trees, simulation.min_count: 0}
"""
CONFIG = """\
data: {{path: simulate/sim.vcf}}
mcmc: {{seed: {seed}, chains: 2, warmup: 30, draws: 40, max_time: 1h}}
compute: {{workers: 1, threads: 1}}
"""
DATED = """\
model: {time_unit: Ma, generation_time: 2}
priors:
  calibrations: [{species: all, age: {lognormal: {mean: 5, log_sd: 0.2}}}]
"""
RATES = """\
model: {mutation: estimate, linked_theta: true, rate_variation: {invariable: estimate}}
output: {predictive_checks: false}
"""
GENE_FLOW = """\
model:
  gene_flow: {max_events: 1, prior_odds: 20}
  genotyping_error: estimate
  inbreeding: estimate
output: {predictive_checks: false}
"""
SIZES = "--samples 2 --sites 60 --seed 1"
GROUPS = "--set output.groups=[prior,posterior_predictive,log_likelihood]"
#: @ stands for the case's folder.
COMMANDS = {
    "simulate": f"simulate --tree tree.nwk {SIZES} --missing 0.05 --out @/sim.vcf",
    "simulate-prior": f"simulate --species-count 4 --birth-rate 100 --theta 0.01 {SIZES} "
    "--all-sites --gene-trees --out @/sim.nex",
    "simulate-two": f"simulate --tree two.nwk {SIZES} --out @/sim.treemix",
    "example": "example @",
    "init": "init simulate/sim.vcf -o @/analysis.yaml",
    "data": "data simulate/sim.vcf --max-missing 0.1 --counts @/counts.treemix",
    "loglik": "loglik plain.yaml --tree tree.nwk",
    "fit": "fit plain.yaml --starts 2",
    "fit-dated": "fit dated.yaml --method map --starts 1",
    "fit-rates": "fit rates.yaml --method map --starts 1",
    "distique": "distique simulate/sim.vcf --bootstrap 5 --compare tree.nwk",
    "distique-genes": "distique genes.nwk",
    "run": f"run plain.yaml --out @ {GROUPS}",
    "run-dated": "run dated.yaml --out @",
    "run-rates": "run rates.yaml --out @ --set mcmc.sampler=classic --set mcmc.coupling.chains=2",
    "run-gene-flow": "run gene-flow.yaml --out @",
    "run-no-draws": "run plain.yaml --out @ --set mcmc.max_time=0.000001",
    "summarize": "summarize run --tree tree.nwk --out @",
    "summarize-trees": "summarize run/chain-1.trees run/chain-2.trees",
    "summarize-logs": "summarize run/chain-1.log run/chain-2.log --out @",
    "evidence": "evidence plain.yaml --out @",
    "evidence-dated": "evidence dated.yaml --out @",
    "delimit": "delimit plain.yaml --models models.tsv --out @",
    "study": "study study.yaml --out @",
}


def run_commands(folder, seed=1):
    with contextlib.chdir(folder):
        _write_inputs(seed)
        for case, command in COMMANDS.items():
            Path(case).mkdir()
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                status = main([*shlex.split(command.replace("@", case)), "--json"])
            assert status == 0, f"snapp-py {command} failed"
            Path(case, PRINTED).write_text(printed.getvalue(), encoding="utf-8")


def _write_inputs(seed):
    plain = CONFIG.format(seed=seed)
    texts = {
        "tree.nwk": TREE,
        "two.nwk": TREE * 2,
        "genes.nwk": "((A,B),(C,D));\n" * 3 + "((A,C),(B,D));\n",
        "plain.yaml": plain,
        "dated.yaml": plain + DATED,
        "rates.yaml": plain + RATES,
        "gene-flow.yaml": plain + GENE_FLOW,
        "study.yaml": f"seed: {seed}\n{STUDY}",
    }
    for name, text in texts.items():
        Path(name).write_text(text, encoding="utf-8")
    shutil.copy(FIXTURES / "models.tsv", ".")


def call_functions(folder):
    """Return what the exported functions give, in a folder that `run_commands` has filled."""
    with contextlib.chdir(folder):
        data = snapp_py.dataset_from_genotypes([[0, 1, 2, 2], [1, -1, 0, 0]], species=list("ABCD"))
        posterior = snapp_py.run("plain.yaml", overrides=["output.predictive_checks=false"])
        attributes = [name for name in POSTERIOR_VALUES if hasattr(posterior, name)]
        return {
            "describe_data()": snapp_py.describe_data("simulate/sim.vcf"),
            "loglik()": snapp_py.loglik({}, TREE, data=data),
            "fit()": snapp_py.fit("plain.yaml", starts=2),
            "distique()": snapp_py.distique("simulate/sim.vcf", bootstrap=5, compare="tree.nwk"),
            "evidence()": snapp_py.evidence("plain.yaml", "evidence", resume=True),
            "delimit()": snapp_py.delimit("plain.yaml", "models.tsv", "delimit", resume=True),
            "run().summary": posterior.summary,
            "summarize().summary": snapp_py.summarize("run").summary,
            "Posterior": {name: getattr(posterior, name) for name in attributes}
            | {
                "summary": {},
                "text()": posterior.text(),
                "mcc_tree()": _features(posterior.mcc_tree()),
                "trees()": [_features(next(iter(posterior.trees())))],
                "to_xarray()": posterior.to_xarray(),
            },
        }


def _features(node):
    return {name: getattr(node, name) for name in sorted(node.features)}
