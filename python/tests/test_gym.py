"""Gymnasium, both ways."""

import json
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
import sarl
from gymnasium import spaces, wrappers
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


def test_wrappers_that_map_rewards_actions_or_observations_are_applied():
    # The shortest walk along the cliff takes 13 steps. It starts in state 36 with action 0, which is up.
    env = wrappers.TransformReward(make("CliffWalking"), lambda reward: 2 * reward - 1)
    env = wrappers.TransformAction(env, lambda action: (action + 1) % 4, env.action_space)
    env = wrappers.TransformObservation(env, lambda state: 47 - state, env.observation_space)
    result = from_table(env, None).solve()
    assert result.value == pytest.approx(-39) and result.policy[11].argmax() == 3


class GoalBonus(gymnasium.Wrapper):
    def step(self, action):
        seen, reward, terminated, truncated, info = self.env.step(action)
        return seen, reward + 5 * (seen == 63), terminated, truncated, info


class GivesUp(gymnasium.Wrapper):
    def step(self, action):
        seen, reward, terminated, _, info = self.env.step(action)
        return seen, reward, terminated, seen == 4, info


def lake_with_another_table(**keywords):
    env = make("FrozenLake", **keywords)
    published = make("FrozenLake").unwrapped.P

    class Publisher(gymnasium.Wrapper):
        P = published

    return Publisher(env)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: make("Taxi", fickle_passenger=True), "fickle_passenger"),
        (lambda: GoalBonus(make("FrozenLake", map_name="8x8")), "reward 6.*GoalBonus"),
        (lambda: GivesUp(make("FrozenLake")), "truncates.*GivesUp"),
        (lambda: wrappers.StickyAction(make("CliffWalking"), 0.1), "StickyAction"),
        (lambda: wrappers.NormalizeReward(make("Taxi")), "NormalizeReward"),
        (lambda: wrappers.TransformObservation(make("FrozenLake"), lambda s: s // 4, spaces.Discrete(4)), "their own"),
        (lambda: lake_with_another_table(success_rate=0.4), "frequencies"),
    ],
)
def test_a_table_that_the_real_steps_belie_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        from_table(build())


def test_the_check_passes_true_tables_and_leaves_the_environment_alone():
    for env in [make("Taxi", is_rainy=True), make("CliffWalking", is_slippery=True), make("FrozenLake8x8")]:
        start, _ = env.reset(seed=3)
        generator = env.unwrapped.np_random.bit_generator.state
        from_table(env)
        assert env.unwrapped.s == start and env.unwrapped.np_random.bit_generator.state == generator


def test_a_time_limit_is_named_where_it_matters_and_can_be_the_horizon():
    short = make("CliffWalking", max_episode_steps=5)
    with pytest.warns(sarl.ModelWarning, match="time limit.* 5 steps"):
        assert from_table(short, None).solve().value == pytest.approx(-13)
    assert from_table(short, None, time_limit=True).solve().value == pytest.approx(-5)
    assert from_table(short, 0.5, time_limit=True).solve().value == pytest.approx(-31 / 16)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sarl.ModelWarning)
        from_table(short, time_limit=False)
        from_table(make("Taxi"))
    with pytest.raises(ValueError, match="no `TimeLimit`"):
        from_table(short.unwrapped, time_limit=True)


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
