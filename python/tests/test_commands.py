"""The package gives what the command line does."""

import csv
import doctest
import html
import io
import json
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sarl

pytestmark = pytest.mark.filterwarnings("ignore::sarl.ModelWarning")


def command(*words):
    return subprocess.run([Path(sys.executable).with_name("sarl"), *words], capture_output=True, text=True)


def printed(*words):
    return timeless(json.loads(command(*words, "--json").stdout))


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(own) for key, own in value.items() if key not in ("seconds", "file")}
    return [timeless(own) for own in value] if isinstance(value, list) else value


def test_each_command_gives_the_same_numbers_for_the_same_seed():
    model, name = sarl.load("models:two_state"), "models:two_state"
    assert timeless(model.check()) == printed("check", name)
    assert timeless(model.evaluate().json) == printed("evaluate", name)
    learnt = model.solve(seed=3, runs=2, steps=50_000, estimator="gpomdp")
    assert timeless(learnt.json) == printed(
        "solve", name, "--seed=3", "--runs=2", "--option=steps=50000", "--option=estimator=gpomdp"
    )
    slopes = model.gradient("critic", runs=20, seed=4)
    assert timeless(slopes.json) == printed("gradient", name, "--estimator=critic", "--runs=20", "--seed=4")
    assert slopes.exact.shape == slopes.estimates["critic"]["mean"].shape == (2, 2)


@pytest.mark.parametrize("name", ["two_state", "inventory", "tiger", "machines", "slow_level", "adoption"])
def test_a_trajectory_is_that_of_simulate(name):
    log = sarl.load(f"models:{name}").simulate(40, seed=9)
    rows = list(csv.DictReader(io.StringIO(command("simulate", f"models:{name}", "--steps=40", "--seed=9").stdout)))
    assert list(log.dtype.names) == list(rows[0])
    for column in log.dtype.names:
        read = {"f": float, "i": int, "b": "true".__eq__, "U": str}[log.dtype[column].kind]
        assert log[column].tolist() == [read(row[column]) for row in rows]


def test_arrays_agree_with_the_tables():
    model = sarl.load("models:tandem_discounted", N=5)
    result, tables = model.solve(), model.tables()
    assert model.states.tolist() == [[a, b] for a in range(6) for b in range(6)]
    taken = result.policy[tables.s_indices, tables.a_indices] == 1
    values = np.linalg.solve(
        np.eye(36) - model.discount * tables.transitions[taken].toarray(), tables.amounts["objective"][taken]
    )
    assert result.values == pytest.approx(values, rel=1e-6)
    assert result.bounds[0] - 1e-9 <= tables.initial @ values <= result.bounds[1] + 1e-9


def test_a_policy_is_read_back_in_every_form(tmp_path):
    model = sarl.load("models:tandem", N=4)
    best = model.solve()
    best.save_policy(tmp_path / "p.csv")
    for policy in (best, pickle.loads(pickle.dumps(best)), best.policy, best.policy.argmax(1), tmp_path / "p.csv"):
        assert model.evaluate(policy).value == pytest.approx(best.value)
    for wrong in (best.policy[1:], best.policy / 2, -best.policy, [7] * 25, best.policy * np.nan):
        with pytest.raises(ValueError):
            model.evaluate(wrong)
    timed = sarl.load("models:tandem", N=2, objective="minimize total(holding, steps = 4)")
    assert timed.solve().policy.shape == (4, 9, 3)
    assert timed.evaluate(timed.solve().policy).value == pytest.approx(timed.solve().value)
    tiger = sarl.load("models:tiger")
    assert tiger.evaluate(tiger.solve()).value == pytest.approx(19.3714, abs=0.01)


def test_a_trace_and_a_report():
    result = sarl.loads('model "<b>"\nuse "models:two_state"').solve(steps=40_000, trace=True)
    assert result.trace["step"][-1] == 40_000 and result.trace["value"][-1] == result.value
    page = html.unescape(re.search('srcdoc="([^"]*)"', result._repr_html_())[1])
    assert page == result.report() and "<svg" in page and "<b>" not in page


def test_a_bad_model_raises_what_the_terminal_shows(tmp_path):
    (tmp_path / "m.mdp").write_text("states a, b\ntransition = [[0.5, 0.6], [0, 1]]")
    with pytest.raises(sarl.ModelError) as caught:
        sarl.load(tmp_path / "m.mdp")
    assert str(caught.value).strip() == command("check", str(tmp_path / "m.mdp")).stderr.strip()
    assert [(own["code"], own["line"]) for own in pickle.loads(pickle.dumps(caught.value)).diagnostics] == [("E201", 2)]


def test_no_answer_is_warned_of_and_an_infinity_is_a_float():
    with pytest.warns(sarl.ModelWarning, match="E306"):
        result = sarl.load("models:inventory", constraints=["lean: average(stock) <= 1"]).solve()
    assert (result.status, result.value, result.policy) == ("infeasible", None, None)
    assert sarl.loads("states 2; transition = identity; minimize total(1, until = state == 1)").solve().value == np.inf


def test_ctrl_c_keeps_the_best_so_far_while_other_threads_run():
    model = sarl.load("models:two_state")
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        model.solve(steps=1e13)
    assert caught.value.result.status == "interrupted" and caught.value.result.steps > 0


def test_the_manuals_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(re.findall("```pycon\n(.*?)```", page, re.S)), {}, "python.md", None, 0
    )
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert failed == 0 and tried > 10 and doctest.testmod(sarl).failed == 0


def test_a_logs_columns_are_named_beside_it_and_constants_keep_those_names(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("when,which,state\n2,p,1\n1,q,1\n1,p,0\n2,q,0\n3,q,1\n")
    text = "const order = 1; states 2; minimize average(order * state)"
    assert sarl.loads(text, data=log, episode="which", order="when").solve().steps == 3
    assert sarl.loads(text + "; transition = uniform", order=4).solve().value == pytest.approx(2)
