"""Record a release's promises: `python tests/release/make_record.py RELEASE`.

RELEASE is a checkout of the release. Make the record again only for a new release, which must
first pass the tests with the record in place, or to describe more of the same one.
"""

import sys
import tempfile
from pathlib import Path

#: What depends on the draws is no promise, so only what all these seeds give is kept.
SEEDS = range(1, 6)


def observed(seed):
    from tests.release import cases, outputs

    with tempfile.TemporaryDirectory() as name:
        cases.run_commands(Path(name), seed)
        return outputs.written(Path(name)) | outputs.returned(cases.call_functions(Path(name)))


def make(release):
    import snapp_py
    from tests.release import interface, outputs, record

    assert Path(snapp_py.__file__).is_relative_to(release), snapp_py.__file__
    areas = {
        "commands": interface.commands(),
        "configs": interface.configs(),
        "python": interface.python_names(),
        "outputs": outputs.abridged(record.shared_by(*map(observed, SEEDS))),
    }
    version = snapp_py.__version__
    heading = f"# Release {version}, as make_record.py found it. See record.py; do not edit.\n"
    record.RECORDS.mkdir(exist_ok=True)
    for area, promises in areas.items():
        (record.RECORDS / f"{area}.yaml").write_text(heading + record.dumps(promises), "utf-8")


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    # The package comes from the release, and tests.release from here.
    sys.path[:1] = [str(checkout), str(Path(__file__).resolve().parents[2])]
    make(checkout)
