# Release 0.2.0, as make_record.py found it. See record.py; do not edit.
- in: [snapp-py, snapp-py init, snapp-py data, snapp-py run, snapp-py loglik, snapp-py fit, snapp-py summarize,
    snapp-py plot, snapp-py simulate, snapp-py study, snapp-py evidence, snapp-py delimit, snapp-py distique,
    snapp-py example]
  has:
    -h: [takes 0, same as --help]
    --help: [takes 0, same as -h]
- in: [snapp-py]
  has:
    --version: [takes 0]
    (required): []
- in: [snapp-py init, snapp-py data, snapp-py run, snapp-py loglik, snapp-py fit, snapp-py study, snapp-py
      evidence, snapp-py delimit, snapp-py distique, snapp-py example]
  has:
    argument 1: [takes 1]
- in: [snapp-py init, snapp-py data, snapp-py distique]
  has:
    --species: [takes 1]
    --species-field: [takes 1]
    --species-regex: [takes 1]
    --species-column: [takes 1]
    --keep-species: [takes +]
    --max-missing: [takes 1]
    --one-per-locus: [takes 0]
    --min-spacing: [takes 1]
    --max-sites: [takes 1]
- in: [snapp-py init, snapp-py data, snapp-py simulate, snapp-py distique]
  has:
    --ploidy: [takes 1]
    --dominant: [takes 0]
    --seed: [takes 1]
- in: [snapp-py init, snapp-py data, snapp-py run, snapp-py loglik, snapp-py fit, snapp-py study, snapp-py
      evidence, snapp-py delimit, snapp-py distique]
  has:
    --set: [takes 1, repeats]
- in: [snapp-py init]
  has:
    -o: [takes 1, same as --out]
    --out: [takes 1, same as -o]
- in: [snapp-py init, snapp-py data, snapp-py run, snapp-py summarize, snapp-py plot, snapp-py simulate,
    snapp-py study, snapp-py evidence, snapp-py delimit]
  has:
    --overwrite: [takes 0]
- in: [snapp-py init, snapp-py data, snapp-py run, snapp-py loglik, snapp-py fit, snapp-py summarize,
    snapp-py plot, snapp-py simulate, snapp-py study, snapp-py evidence, snapp-py delimit, snapp-py distique,
    snapp-py example]
  has:
    --json: [takes 0]
- in: [snapp-py init, snapp-py run, snapp-py study]
  has:
    (required): [argument 1, --out]
- in: [snapp-py data]
  has:
    --counts: [takes 1]
- in: [snapp-py data, snapp-py fit, snapp-py summarize, snapp-py plot, snapp-py evidence, snapp-py distique,
    snapp-py example]
  has:
    (required): [argument 1]
- in: [snapp-py run, snapp-py summarize, snapp-py plot, snapp-py simulate, snapp-py study, snapp-py evidence,
    snapp-py delimit]
  has:
    --out: [takes 1]
- in: [snapp-py run, snapp-py evidence, snapp-py delimit]
  has:
    --resume: [takes 0]
- in: [snapp-py loglik, snapp-py summarize]
  has:
    --tree: [takes 1]
- in: [snapp-py loglik]
  has:
    (required): [argument 1, --tree]
- in: [snapp-py fit]
  has:
    --method: [takes 1, default ml, choice map, choice ml]
    --starts: [takes 1]
- in: [snapp-py summarize, snapp-py plot]
  has:
    argument 1: [takes +]
    --burnin: [takes 1, same as --burn-in]
    --burn-in: [takes 1, same as --burnin]
    --credible-level: [takes 1]
- in: [snapp-py summarize]
  has:
    --target-ess: [takes 1]
- in: [snapp-py plot]
  has:
    --figure: [takes +, repeats]
    --format: [takes +, repeats, choice pdf, choice png, choice svg]
    --width: [takes 1]
    --height: [takes 1]
    --font-size: [takes 1]
    --dpi: [takes 1]
    --order: [takes +]
- in: [snapp-py simulate]
  has:
    --tree: [takes 1, same as --simsnap]
    --simsnap: [takes 1, same as --tree]
    --species-count: [takes 1]
    --birth-rate: [takes 1]
    --theta: [takes 1]
    --linked-theta: [takes 0]
    --samples: [takes +, repeats]
    --sites: [takes 1]
    --sites-per-locus: [takes 1]
    --u: [takes 1]
    --v: [takes 1]
    --mutation-only-at-root: [takes 0]
    --missing: [takes 1]
    --genotyping-error: [takes 1]
    --inbreeding: [takes +, repeats]
    --min-count: [takes 1]
    --all-sites: [takes 0]
    --gene-trees: [takes 0]
    (required): [--sites, --out]
- in: [snapp-py study]
  has:
    --only: [takes 1, repeats]
- in: [snapp-py evidence, snapp-py delimit]
  has:
    --standard-error: [takes 1, default 0.1]
- in: [snapp-py delimit]
  has:
    --models: [takes 1]
    --columns: [takes +, repeats]
    (required): [argument 1, --models, --out]
- in: [snapp-py distique]
  has:
    --distance: [takes 1, default aad, choice aad, choice amd]
    --resolve: [takes 1, default polytomies, choice all, choice nothing, choice polytomies]
    --bootstrap: [takes 1]
    --compare: [takes 1]
