import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from snapp_py.data.counts import AlleleCounts
from snapp_py.errors import InputError
from snapp_py.likelihood.engine import EngineOptions, Mutation
from snapp_py.likelihood.moran import blocks
from snapp_py.likelihood.moran import engine as moran
from snapp_py.likelihood.patterns import marker_patterns
from snapp_py.phylogeny.species_tree import tree_from_clades
from snapp_py.phylogeny.topology import members
from tests.likelihood.cases import (
    marker_log_probabilities,
    oracle_log_probability,
    random_counts,
    random_tree,
)

seeds = st.integers(0, 2**32)
sizes = st.lists(st.integers(0, 4), min_size=1, max_size=4)
UNEQUAL = Mutation(3.0, 0.6)


def counts_of(sampled, red, dominant=False):
    red = np.array(red)
    names = tuple(map(str, range(red.shape[1])))
    return AlleleCounts(names, np.broadcast_to(sampled, red.shape), red, dominant)


def engine_for(counts, threads=1, **options):
    patterns = marker_patterns(counts.sampled, counts.red)
    return moran.MoranEngine([patterns], EngineOptions(threads=threads, **options))


@given(seeds, sizes, st.booleans(), st.booleans(), st.sampled_from([1e-7, 1e-2, 1.0]))
def test_all_patterns_sum_to_one(seed, sampled, dominant, only_at_root, scale):
    patterns = list(itertools.product(*(range(n + 1) for n in sampled)))
    tree = random_tree(np.random.default_rng(seed), len(sampled), scale)
    logs = marker_log_probabilities(
        counts_of(sampled, patterns, dominant), tree, UNEQUAL, mutation_only_at_root=only_at_root
    )
    assert np.exp(logs).sum() == pytest.approx(1, abs=1e-11)


@settings(max_examples=12)
@given(seeds, st.sampled_from([1e-7, 1e-2, 1.0]))
def test_agrees_with_full_matrix_exponentials(seed, scale):
    rng = np.random.default_rng(seed)
    counts, tree = random_counts(rng, [4, 3, 4], 6), random_tree(rng, 3, scale)
    expected = oracle_log_probability(
        tree, counts.sampled[0].tolist(), counts.red[0].tolist(), *UNEQUAL
    )
    assert marker_log_probabilities(counts, tree, UNEQUAL)[0] == pytest.approx(expected, abs=1e-10)


@given(seeds, st.permutations(range(5)))
def test_order_of_species_and_so_of_children_changes_nothing(seed, order):
    rng = np.random.default_rng(seed)
    counts, tree = random_counts(rng, [6, 1, 9, 2, 4], 30), random_tree(rng, 5)
    clades = [sum(1 << order.index(tip) for tip in members(c)) for c in tree.topology.clades]
    np.testing.assert_allclose(
        marker_log_probabilities(
            counts_of(counts.sampled[:, order], counts.red[:, order]),
            tree_from_clades(clades, tree.heights, tree.thetas),
            UNEQUAL,
        ),
        marker_log_probabilities(counts, tree, UNEQUAL),
        atol=1e-10,
        rtol=0,
    )


@given(seeds)
def test_swapping_colours_and_rates_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    counts, tree = random_counts(rng, [6, 1, 9, 2], 30), random_tree(rng, 4)
    swapped = counts_of(counts.sampled, counts.sampled - counts.red)
    np.testing.assert_allclose(
        marker_log_probabilities(swapped, tree, Mutation(UNEQUAL.v, UNEQUAL.u)),
        marker_log_probabilities(counts, tree, UNEQUAL),
        atol=1e-10,
        rtol=0,
    )


def change(rng, tree):
    observation = rng.integers(4)
    if observation == 0:
        return random_tree(rng, tree.topology.species_count)
    if observation == 1:
        return tree._replace(heights=np.r_[tree.heights[:-1], tree.heights[-1] * 1.1])
    thetas = tree.thetas.copy()
    thetas[rng.integers(len(thetas))] *= math.exp(rng.normal()) if observation == 2 else math.nan
    return tree._replace(thetas=thetas)


@settings(max_examples=4)
@given(seeds)
def test_cached_value_equals_a_fresh_one_after_any_moves(seed):
    rng = np.random.default_rng(seed)
    counts, kept = random_counts(rng, [12, 2, 5, 9, 1, 3, 2, 2], 100), random_tree(rng, 8)
    engine = engine_for(counts)
    for _ in range(120):
        tree, mutation = change(rng, kept), Mutation(rng.choice([1.0, 1.0, 1.0, 2.0]), 1.0)
        cached = engine.log_probabilities(tree, mutation)
        np.testing.assert_array_equal(cached, marker_log_probabilities(counts, tree, mutation))
        if np.isfinite(cached).all() and rng.random() < 0.4:
            fresh, ones = engine_for(counts), np.ones(len(cached))
            fresh.log_probabilities(tree, mutation)
            np.testing.assert_array_equal(engine.gradient(ones).tree, fresh.gradient(ones).tree)
            engine.accept()
            kept = tree


def test_a_move_recomputes_only_the_nodes_above_it_and_a_rejection_none():
    rng = np.random.default_rng(1)
    engine = engine_for(random_counts(rng, [1] * 6, 50))
    tree = random_tree(rng, 6)

    def recomputed(tree):
        before = engine._branches.cache["version"].max()
        engine.log_probabilities(tree, UNEQUAL)
        return engine._branches.cache["version"].max() - before

    assert recomputed(tree) == 11
    engine.accept()
    moved = tree._replace(thetas=np.r_[2 * tree.thetas[0], tree.thetas[1:]])
    assert recomputed(moved) == sum(clade & 1 for clade in tree.topology.clades)
    assert recomputed(tree) == 0


def test_threads_and_a_full_cache_change_no_bit():
    rng = np.random.default_rng(2)
    counts, tree = random_counts(rng, [4] * 5, 40_000), random_tree(rng, 5)
    weights = rng.random(counts.site_count)

    def results(threads, **options):
        engine = engine_for(counts, threads, **options)
        values = engine.log_probabilities(tree, UNEQUAL)
        d_tree, d_rates = engine.gradient(weights)
        return np.r_[values, d_tree, d_rates["u"], d_rates["v"]]

    expected = results(1)
    np.testing.assert_array_equal(results(3), expected)
    np.testing.assert_array_equal(results(2, cache_bytes=3_000_000), expected)
    np.testing.assert_array_equal(results(1, cache_bytes=0), expected)


@pytest.mark.parametrize("cache_bytes", [10**9, 2_000_000])
def test_packing_the_vectors_loses_none(cache_bytes):
    """The blocks are large enough to run out of room, as moves change the vectors' lengths."""
    rng = np.random.default_rng(5)
    counts, kept = random_counts(rng, [9, 2, 5, 9, 1, 3], 2100), random_tree(rng, 6)
    engine, uncached = (engine_for(counts, cache_bytes=size) for size in (cache_bytes, 0))
    weights = rng.random(counts.site_count)
    for _ in range(150):
        tree = change(rng, kept)
        values = engine.log_probabilities(tree, UNEQUAL)
        np.testing.assert_array_equal(values, uncached.log_probabilities(tree, UNEQUAL))
        assert sum(t.vectors.values.nbytes for t in engine._tasks if t.vectors) <= cache_bytes
        if np.isfinite(values).all() and rng.random() < 0.4:
            gradients = engine.gradient(weights).tree, uncached.gradient(weights).tree
            np.testing.assert_array_equal(*gradients)
            engine.accept()
            kept = tree


def test_patterns_that_are_reordered_for_sharing_come_back_in_their_own_order():
    rng = np.random.default_rng(6)
    counts, tree = random_counts(rng, [4] * 7, 1500), random_tree(rng, 7)
    weights, engine = rng.random(counts.site_count), engine_for(counts)
    assert engine._order is not None
    values, gradient = engine.log_probabilities(tree, UNEQUAL), engine.gradient(weights).tree
    for rows in np.split(np.arange(1500), 2):
        half = engine_for(counts.select(rows))
        np.testing.assert_array_equal(half.log_probabilities(tree, UNEQUAL), values[rows])
        gradient -= half.gradient(weights[rows]).tree
    np.testing.assert_allclose(
        gradient, 0, atol=1e-11 * np.abs(engine.gradient(weights).tree).max()
    )


def test_skipping_the_zeros_of_large_tips_changes_neither_values_nor_gradients(monkeypatch):
    rng = np.random.default_rng(7)
    sampled = rng.binomial([300, 150, 4], 0.9, (60, 3))
    counts = counts_of(sampled, rng.binomial(sampled, rng.beta(0.2, 1, (60, 1))))
    tree = tree_from_clades(
        [1, 2, 4, 3, 7], [0, 0, 0, 4e-4, 1e-3], [0.004, 0.009, 0.006, 0.01, 0.003]
    )

    def results(banded):
        engine = engine_for(counts)
        assert (engine._tasks[0].block.tip_bands[:, 0, 1] > 0).tolist() == banded
        return np.r_[engine.log_probabilities(tree, UNEQUAL), engine.gradient(np.ones(60)).tree]

    skipping = results([True, True, False])
    monkeypatch.setattr(blocks, "_BANDED_PROPORTION", 0.0)
    np.testing.assert_allclose(skipping, results([False] * 3), rtol=1e-9)


def test_probabilities_below_the_smallest_double_are_scaled():
    """On saturated branches the species are independent, and each is beta-binomial."""
    rng = np.random.default_rng(3)
    tree = random_tree(rng, 200)
    tree = tree._replace(heights=np.where(tree.heights > 0, tree.heights + 50, 0))
    counts = counts_of([3] * 200, rng.integers(1, 3, (5, 200)))
    thetas = tree.thetas[:200]
    expected = stats.betabinom.logpmf(counts.red, 3, thetas * UNEQUAL.v, thetas * UNEQUAL.u).sum(1)
    assert expected.max() < -800
    engine = engine_for(counts)
    np.testing.assert_allclose(engine.log_probabilities(tree, UNEQUAL), expected, rtol=1e-11)
    derivative = engine.gradient(np.ones(5)).tree[len(tree.thetas) :][: 400 - 1].sum()
    above, below = (
        engine.log_probabilities(tree._replace(thetas=tree.thetas * math.exp(step)), UNEQUAL).sum()
        for step in (1e-5, -1e-5)
    )
    assert derivative == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("height", [2e-5, 1e-3, 0.02])
def test_two_thousand_lineages_in_one_species_are_beta_binomial(height):
    """With one theta throughout and a silent sister, the branch leaves equilibrium unchanged."""
    tree = tree_from_clades([1, 2, 3], [0, 0, height], [0.005] * 3)
    red = np.array([0, 1, 37, 1000, 1999])
    logs = marker_log_probabilities(
        counts_of([2000, 0], np.column_stack([red, 0 * red])), tree, UNEQUAL
    )
    expected = stats.betabinom.logpmf(red, 2000, 0.005 * UNEQUAL.v, 0.005 * UNEQUAL.u)
    np.testing.assert_allclose(logs, expected, atol=1e-10, rtol=0)


def test_two_thousand_lineages_have_the_margins_of_a_small_sample():
    """Drawing 3 of one species' 1,000 copies must give the probabilities of sampling just 3."""
    tree = tree_from_clades([1, 2, 3], [0, 0, 4e-4], [0.004, 0.009, 0.006])
    red = np.arange(1001)
    full = marker_log_probabilities(
        counts_of([1000, 1000], np.column_stack([red, np.full(1001, 420)])), tree, UNEQUAL
    )
    small = marker_log_probabilities(
        counts_of([3, 1000], [[r, 420] for r in range(4)]), tree, UNEQUAL
    )
    margins = stats.hypergeom.pmf(np.arange(4)[:, None], 1000, red, 3) @ np.exp(full)
    np.testing.assert_allclose(margins, np.exp(small), rtol=1e-10)


def test_without_mutation_an_impossible_polymorphism_is_zero_and_a_rare_one_is_right():
    def log_probability(height):
        tree = tree_from_clades([1, 2, 3], [0, 0, height], [1.0] * 3)
        counts = counts_of([2, 0], [[1, 0]])
        return marker_log_probabilities(counts, tree, UNEQUAL, mutation_only_at_root=True)[0]

    assert log_probability(100.0) - log_probability(0.0) == pytest.approx(-200, abs=1e-10)
    assert log_probability(300.0) == -math.inf


def test_too_many_lineages_are_refused_at_once():
    with pytest.raises(InputError, match="limit is 20,000"):
        engine_for(counts_of([15_000, 15_000], [[1, 0]]))
