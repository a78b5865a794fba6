"""`from_arrays`, against policy iteration and linear programs in NumPy and SciPy."""

import numpy as np
import pytest
import sarl
import scipy.sparse as sp
from scipy.optimize import linprog


def random_model(states, actions, seed=0):
    rng = np.random.default_rng(seed)
    chances = rng.random((actions, states, states)) ** 4 * (
        rng.random((actions, states, states)) < 0.7
    ) + 1e-3 * np.eye(states)
    return chances / chances.sum(2, keepdims=True), rng.normal(size=(states, actions))


def optimal_values(chances, rewards, discount):
    values = np.zeros(len(rewards))
    for _ in range(400):
        values = (rewards + discount * (chances @ values).T).max(1)
    return values


@pytest.mark.parametrize("states", [5, 400])
def test_every_layout_gives_the_same_values(states):
    chances, rewards = random_model(states, 3)
    rows, order = chances.transpose(1, 0, 2).reshape(-1, states), np.random.default_rng(1).permutation(3 * states)
    wanted = optimal_values(chances, rewards, 0.9)
    for model in (
        sarl.from_arrays(chances, rewards, 0.9),
        sarl.from_arrays([sp.csr_matrix(own) for own in chances], rewards, 0.9),
        sarl.from_arrays(chances, np.repeat(rewards.T[:, :, None], states, 2), 0.9),
        sarl.from_arrays(chances.transpose(1, 0, 2), rewards, 0.9),
        sarl.from_arrays(sp.csc_array(rows[order]), rewards.ravel()[order], 0.9, order // 3, order % 3),
    ):
        assert model.solve(tolerance=1e-10).values == pytest.approx(wanted, abs=1e-7)
    assert sarl.from_arrays(chances, costs=-rewards, discount=0.9, initial=2).solve().value == pytest.approx(
        -wanted[2], rel=1e-5
    )


def test_actions_that_are_ruled_out_and_a_horizon():
    chances, rewards = random_model(6, 3)
    rewards[np.arange(6), rewards.argmax(1)] = -np.inf
    assert sarl.from_arrays(chances, rewards, 0.9).solve().values == pytest.approx(
        optimal_values(chances, rewards, 0.9), abs=1e-5
    )
    last = rewards.max(1)
    assert sarl.from_arrays(chances, rewards, horizon=2).solve().value == pytest.approx(
        (rewards + (chances @ last).T).max(1).mean()
    )


def test_a_constraint_matches_the_linear_program():
    (chances, rewards), use = random_model(6, 3), np.random.default_rng(5).random((6, 3))
    balance = np.vstack([np.repeat(np.eye(6), 3, 1) - chances.transpose(1, 0, 2).reshape(18, 6).T, np.ones(18)])
    best = linprog(-rewards.ravel(), [use.ravel()], [0.35], balance, np.r_[np.zeros(6), 1])
    result = sarl.from_arrays(chances, rewards, constraints={"use": (use, "<=", 0.35)}).solve()
    assert result.value == pytest.approx(-best.fun, rel=1e-6)
    assert result.constraints["use"]["multiplier"] == pytest.approx(-best.ineqlin.marginals[0], rel=1e-4) != 0


def test_sparse_stays_sparse_even_with_one_long_row():
    size = 200_000
    ring = sp.lil_matrix(sp.eye(size, k=1))
    ring[size - 1] = np.full(size, 1 / size)
    model = sarl.from_arrays([ring.tocsr()], np.ones(size), 0.5)
    assert model.size["transitions"] == 2 * size - 1 and model.solve().value == pytest.approx(2)
    assert abs(model.tables().transitions - ring.tocsr()).max() < 1e-18


@pytest.mark.parametrize("states", [4, 60])
@pytest.mark.parametrize("change", [0.25, -2, np.nan])
def test_the_same_validation_runs(states, change):
    chances, rewards = random_model(states, 2)
    chances[1, 3, :2] += [change, 2 if change == -2 else 0]
    with pytest.raises(sarl.ModelError) as caught:
        sarl.from_arrays(chances, rewards, 0.9)
    assert caught.value.diagnostics[0]["code"].startswith("E2" if change == change else "E")


def test_what_could_be_read_two_ways_is_refused():
    chances, rewards = random_model(3, 3)
    with pytest.raises(ValueError, match="layout"):
        sarl.from_arrays(chances, rewards, 0.9)
    assert sarl.from_arrays(chances, rewards, 0.9, layout="pymdptoolbox").solve().values == pytest.approx(
        optimal_values(chances, rewards, 0.9), abs=1e-5
    )
    for wrong in (
        (chances[:2], rewards),
        (chances[0, 0], rewards),
        (chances[0], rewards[:, 0], 0.9, [0, 0, 1], [0, 0, 0]),
    ):
        with pytest.raises(ValueError):
            sarl.from_arrays(*wrong)
