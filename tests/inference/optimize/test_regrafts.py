import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snapp_py.inference.optimize.regrafts import has_large_ancestor, young_regrafts
from snapp_py.phylogeny.species_tree import SpeciesTree, tree_from_clades
from snapp_py.phylogeny.yule import yule_tree


def drifts(tree):
    return dict(zip(tree.topology.clades, tree.lengths / tree.thetas, strict=True))


@given(st.integers(2, 9), st.integers(0, 10_000))
def test_every_regraft_is_a_tree_in_which_the_moved_lineages_keep_their_drift(species, seed):
    rng = np.random.default_rng(seed)
    topology, heights = yule_tree(species, 200.0, rng)
    tree = SpeciesTree(topology, heights, np.exp(rng.normal(-4, 3, len(heights))))
    count = 0
    for node, moved in enumerate(topology.clades):
        for new in young_regrafts(tree, node):
            count += 1
            assert (new.lengths[:-1] > 0).all()
            assert (np.isfinite(new.thetas) & (new.thetas > 0)).all()
            assert new.heights[-1] <= heights[-1]
            for clade in (own for own in topology.clades if own & moved == own):
                assert drifts(new)[clade] == pytest.approx(drifts(tree)[clade])
    assert count >= species - 1


@pytest.mark.parametrize(("theta", "reaches"), [(0.5, True), (0.0001, False)])
def test_a_lineage_goes_beyond_the_adjacent_branches_only_to_a_young_split(theta, reaches):
    clades, heights = [1, 2, 4, 8, 16, 3, 7, 15, 31], [0, 0, 0, 0, 0, 0.0001, 0.003, 0.004, 0.01]
    tree = tree_from_clades(clades, heights, [0.002] * 5 + [theta] + [0.002] * 3)
    made = {clade for new in young_regrafts(tree, 3) for clade in new.topology.ancestors}
    assert 0b01100 in made
    assert has_large_ancestor(tree) == reaches
    assert (0b01001 in made) == reaches
