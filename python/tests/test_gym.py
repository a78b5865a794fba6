"""Gymnasium, both ways."""

import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import sarl
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from sarl.gym import from_table, index, learn, member

pytestmark = [
    pytest.mark.filterwarnings("ignore::sarl.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*WARN.*(Box|render)"),
]
LIBRARY = json.loads(
    subprocess.run([sys.executable, "-m", "sarl", "models", "--json"], capture_output=True, check=True).stdout
)


def make(name, **keywords):
    return gymnasium.make(max(own for own in gymnasium.registry if own.startswith(f"{name}-v")), **keywords)


def returns(env, act, discount, episodes):
    env.reset(seed=0)
    for _ in range(episodes):
        (seen, _), total, weight, has_ended = env.reset(), 0.0, 1.0, False
        while not has_ended:
            seen, reward, terminated, truncated, _ = env.step(act(seen))
            total, weight, has_ended = total + weight * reward, weight * discount, terminated or truncated
        yield total


def assert_mean(samples, wanted):
    samples = np.fromiter(samples, float)
    assert abs(samples.mean() - wanted) <= 4 * samples.std() / np.sqrt(len(samples)) + 1e-6 * abs(wanted)


@pytest.mark.parametrize(
    "name", [own["name"] for own in LIBRARY["models"] if own["name"] not in ("scatter", "tandem_discounted")]
)
def test_every_model_passes_check_env(name):
    try:
        model = sarl.load(f"models:{name}")
    except sarl.ModelError as error:
        assert "--data" in str(error)
    else:
        check_env(model.env(), skip_render_check=True)


def test_the_mask_is_what_allow_says():
    env = sarl.load("models:inventory").env(max_steps=50)
    stock, info = env.reset(seed=1)
    for step in range(50):
        assert info["action_mask"].tolist() == [stock + order <= 20 for order in range(21)]
        is_open = stock + 9 <= 20
        stock, reward, terminated, truncated, info = env.step(9)
        assert (info["available"], reward, terminated, truncated) == (
            is_open,
            -info["costs"]["spend"],
            False,
            step == 49,
        )


@pytest.mark.parametrize(
    ("objective", "wanted"),
    [
        ("minimize total(1, until = x == 2)", -4),
        ("maximize probability(x == 2, steps = 2)", 0.25),
        ("maximize total(x, steps = 2, final = 10 * x)", 10.5),
    ],
)
def test_returns_are_the_objective(objective, wanted):
    model = sarl.loads(
        f"state x: 0..2 = 0; random d ~ bernoulli(0.5); transition {{ x' = min(x + d, 2) }}; {objective}"
    )
    assert_mean(returns(model.env(), lambda _: 0, 1, 3000), wanted)


@pytest.mark.parametrize(("name", "episodes"), [("FrozenLake", 2000), ("Taxi", 1000), ("CliffWalking", 1)])
def test_the_optimal_policy_earns_its_value_in_the_real_environment(name, episodes):
    env = make(name, max_episode_steps=5000)
    result = from_table(env).solve()
    assert result.status == "optimal"
    assert_mean(returns(env, result.policy.argmax(1).__getitem__, 0.99, episodes), result.value)


def test_undiscounted_totals_are_the_known_ones():
    assert from_table(make("CliffWalking"), None).solve().value == pytest.approx(-13)
    assert from_table(make("Taxi"), None).solve().value == pytest.approx(7.93, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "algorithm", "discount"),
    [
        ("FrozenLake", "certainty_equivalence", 0.99),
        ("FrozenLake", "q_learning", 0.95),
        ("CliffWalking", "q_learning", None),
        ("Taxi", "certainty_equivalence", 0.99),
    ],
)
def test_learners_come_near_the_optimum(name, algorithm, discount):
    table = from_table(make(name), discount)
    learnt = learn(make(name), algorithm, discount=discount, steps=1e6 if name == "Taxi" else 3e5)
    assert learnt.value is None and table.evaluate(learnt.policy).value == pytest.approx(table.solve().value, rel=0.05)


class Toll(gymnasium.Env):
    """Action 0 pays 1 and truncates. Action 1 pays 2 and terminates. Going on is worth 10, unless truncation is taken
    for an end.
    """

    observation_space, action_space = spaces.Discrete(1, start=5), spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.is_over = False
        return 5, {}

    def step(self, action):
        assert not self.is_over
        self.is_over = True
        return 5, 1.0 + action, action == 1, action == 0, {}


@pytest.mark.parametrize("algorithm", ["certainty_equivalence", "q_learning"])
def test_terminated_and_truncated_are_told_apart(algorithm):
    assert learn(Toll(), algorithm, discount=0.9, steps=20_000).policy[0].argmax() == 0
    assert learn(Toll(), algorithm, discount=0.3, steps=20_000).policy[0].argmax() == 1


def test_an_environments_own_error_comes_through():
    env = Toll()
    env.step = lambda _: 1 / 0
    with pytest.raises(ZeroDivisionError):
        learn(env)
    with pytest.raises(TypeError, match="not discrete"):
        learn(make("CartPole"))


def test_positions_and_members_are_inverses():
    space = spaces.Dict(
        a=spaces.Tuple([spaces.Discrete(3, start=-1), spaces.MultiBinary(2)]), b=spaces.MultiDiscrete([2, 3])
    )
    assert all(member(space, at) in space and index(space, member(space, at)) == at for at in range(72))
    assert learn(make("Blackjack"), steps=20_000).policy.shape == (32 * 11 * 2 + 1, 2)
