"""Steps side by side give what they give in turn, on no more cores than there are."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import polars as pl
import pytest

from pipelines import InputError
from pipelines.command.starter import EXAMPLES
from pipelines.ingest.reading import Study
from pipelines.ingest.study import read_study
from pipelines.running.cores import Cores
from pipelines.running.evaluation import Evaluation
from pipelines.running.runner import evaluate
from pipelines.running.stages import Stages
from pipelines.running.step_call import StepCall
from pipelines.steps import Step
from schemas.problems import gather, problem, warning
from schemas.settings import Settings
from tests.pipelines.processes import PATIENCE_S

BEGUN = threading.Event()
MEETING = threading.Barrier(2)


class SideBySide(Stages):
    runs_side_by_side = True


def step(function, check=None, needs=()):
    return Step(function, "", f"{__name__}:{function}", needs, makes=(f"_{function}",), check=check and f"{__name__}:{check}")  # fmt: skip


def messages(steps, stages):
    study = Study(Settings.model_validate({"study": {"threads": 3}}), {}, gather([]), [])
    BEGUN.clear()
    done = Evaluation(study, steps, stages, False, None, None).run()
    return gather(part for one in done for part in one.problems)["message"].to_list()


def meeting(settings):
    MEETING.wait(PATIENCE_S)
    return {"problems": warning("met", code="table-idle")}


def refusing(settings):
    raise InputError(problem("refused"))


def refusing_late(settings):
    assert BEGUN.wait(PATIENCE_S)
    refusing(settings)


def breaking(settings):
    assert BEGUN.wait(PATIENCE_S)
    raise ZeroDivisionError


def endless(settings, workers):
    BEGUN.set()
    try:
        for _ in workers.map(time.sleep, (0.01 for _ in count())):
            pass
    finally:
        BEGUN.clear()


def quick(settings):
    return {"_quick": pl.DataFrame(), "problems": warning("in full", code="table-idle")}


def following(settings, _quick):
    BEGUN.set()
    return {"problems": warning("followed", code="table-idle")}


def checking(settings):
    return {"problems": warning("checked", code="table-idle")}


@pytest.mark.long
def test_the_example_has_the_same_tables():
    study = read_study(EXAMPLES / "utility", {"study.threads": 3, "simulation.runs": 600})
    only = ["rates", "life", "adequacy", "simulation", "markov", "service", "sags"]
    (_, beside), (_, in_turn) = evaluate(study, only, SideBySide()), evaluate(study, only)
    assert list(beside) == list(in_turn) and all(beside[name].equals(in_turn[name]) for name in in_turn)


def test_independent_steps_are_under_way_at_once():
    assert messages([step("meeting"), step("meeting")], SideBySide()) == ["met", "met"]


@pytest.mark.parametrize(
    "others",
    [[step("endless", "checking")], [step("quick", "checking"), step("following", needs=("_quick",))]],
    ids=["under way", "finished"],
)
def test_a_refusal_lists_the_same_problems_however_far_the_other_steps_have_come(others):
    in_turn = messages([step("refusing"), *others], Stages())
    assert messages([step("refusing_late"), *others], SideBySide()) == in_turn == ["refused", "checked"]


def test_a_fault_ends_the_other_steps():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        messages([step("breaking"), step("endless")], SideBySide())
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE_S)
    assert not BEGUN.is_set()


AT_WORK, MOST_AT_WORK = [], []


def busy(item):
    AT_WORK.append(item)
    MOST_AT_WORK.append(len(AT_WORK))
    time.sleep(0.002)
    AT_WORK.pop()
    return item


def chunked(settings, workers):
    assert [busy(item) for item in islice(workers.map(busy, count()), 20)] == list(range(20))
    return {}


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_steps_and_their_chunks_share_the_cores(threads):
    cores, call = Cores(threads), StepCall(step("chunked"), f"{__name__}:chunked", Settings(), {})
    MOST_AT_WORK.clear()

    def run(_):
        with cores.one():
            return cores.compute(call, is_needless=bool)

    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(run, range(5), timeout=PATIENCE_S)) == [{}] * 5
    assert max(MOST_AT_WORK) == threads
