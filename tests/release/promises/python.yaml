# Release 0.2.0, as make_record.py found it. See record.py; do not edit.
- in: [snapp_py]
  has:
    InputError: [class, ValueError, Exception, BaseException, object]
    Posterior: [class]
    __version__: [str]
    dataset_from_genotypes: [function]
    delimit: [function]
    describe_data: [function]
    distique: [function]
    evidence: [function]
    fit: [function]
    loglik: [function]
    run: [function]
    summarize: [function]
- in: [snapp_py.dataset_from_genotypes]
  has:
    genotypes: [by keyword, at position 1]
    samples: [by keyword, at position 2, default None]
    species: [by keyword, at position 3, default None]
    loci: [by keyword, default None]
    variadic keyword: []
    (required): [genotypes]
- in: [snapp_py.delimit, snapp_py.evidence, snapp_py.fit, snapp_py.loglik, snapp_py.run]
  has:
    config: [by keyword, at position 1]
- in: [snapp_py.delimit]
  has:
    models: [by keyword, at position 2]
    out: [by keyword, at position 3]
    columns: [by keyword, default ()]
    (required): [config, models, out]
- in: [snapp_py.delimit, snapp_py.evidence]
  has:
    standard_error: [by keyword, default 0.1]
- in: [snapp_py.delimit, snapp_py.describe_data, snapp_py.distique, snapp_py.evidence, snapp_py.fit, snapp_py.loglik,
    snapp_py.run]
  has:
    overrides: [by keyword, default ()]
- in: [snapp_py.delimit, snapp_py.evidence, snapp_py.run]
  has:
    resume: [by keyword, default False]
- in: [snapp_py.delimit, snapp_py.describe_data, snapp_py.evidence, snapp_py.run]
  has:
    overwrite: [by keyword, default False]
- in: [snapp_py.describe_data, snapp_py.distique]
  has:
    data: [by keyword, at position 1]
    settings: [by keyword, default None]
    (required): [data]
- in: [snapp_py.describe_data]
  has:
    counts: [by keyword, default None]
- in: [snapp_py.distique]
  has:
    distance: [by keyword, default 'aad']
    resolve: [by keyword, default 'polytomies']
    bootstrap: [by keyword, default None]
    compare: [by keyword, default None]
- in: [snapp_py.evidence, snapp_py.run]
  has:
    out: [by keyword, at position 2, default None]
- in: [snapp_py.evidence, snapp_py.fit, snapp_py.loglik, snapp_py.run]
  has:
    data: [by keyword, default None]
- in: [snapp_py.evidence, snapp_py.fit, snapp_py.run]
  has:
    (required): [config]
- in: [snapp_py.fit]
  has:
    method: [by keyword, default 'ml']
    starts: [by keyword, default 4]
- in: [snapp_py.loglik]
  has:
    tree: [by keyword, at position 2]
    (required): [config, tree]
- in: [snapp_py.summarize]
  has:
    paths: [by keyword, at position 1]
    burnin: [by keyword, default None]
    credible_level: [by keyword, default None]
    target_ess: [by keyword, default None]
    (required): [paths]
- in: [snapp_py.InputError]
  has:
    message: [by keyword, at position 1]
    path: [by keyword, default None]
    line: [by keyword, default None]
    remedy: [by keyword, default '']
    (required): [message]
- in: [snapp_py.Posterior.text, snapp_py.Posterior.mcc_tree, snapp_py.Posterior.trees, snapp_py.Posterior.to_arviz,
    snapp_py.Posterior.to_xarray]
  has:
    self: [by keyword, at position 1]
    (required): [self]
