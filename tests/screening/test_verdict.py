import math

import pytest

from pftvp.screening.verdict import Standing, judge, probabilities


def standings(**logs):
    """A number is a log evidence from a sound fit."""
    own = {"nothing": 0} | logs
    return {
        k: Standing(*v) if isinstance(v, tuple) else Standing(v, 0.1, True) for k, v in own.items()
    }


FAILED = math.nan, math.nan, False


def test_nothing_has_half_of_the_prior():
    chances = probabilities(standings(k=math.log(4), m=math.log(2), n=FAILED))
    assert list(chances.values()) == pytest.approx([1 / 3, 4 / 9, 2 / 9, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("logs", "misfit", "sentence", "named"),
    [
        ({"k": -2, "m": -1}, "", "Nothing needs to vary.", ""),
        ({"k": 20, "m": 5}, "", "k varies.", "k"),
        ({"m": 19, "k": 20, "n": 1}, "", "k varies; m would explain the data as well.", "km"),
        ({"k": 2, "m": -2}, "", "k may vary, but the evidence is weak.", "k"),
        ({"k": 20, "m": FAILED}, "", "k varies; m cannot be ruled out.", "k"),
        ({"k": 20, "m": (14, 0.1, False)}, "", "k varies; m cannot be ruled out.", "km"),
        (
            {"k": -2, "m": (-3, 0.1, False)},
            "",
            "Nothing needs to vary; but m could not be judged.",
            "",
        ),
        (
            {"k": 20},
            "does not fit",
            "Letting k vary helps most, but even then the model does not",
            "k",
        ),
        (
            {"k": -2},
            "does not fit",
            "Letting one constant vary does not help, yet the model does",
            "",
        ),
        ({"k": (30, 0.5, False)}, "", "k varies. The fit for k did not converge", "k"),
        ({"k": (2.5, 1.5, True)}, "", "No verdict: the Monte Carlo error is too large.", ""),
        ({"k": (-0.5, 1.5, True)}, "", "No verdict", ""),
        (
            {"nothing": (0, 0.1, False), "k": 6},
            "",
            "No verdict: the Monte Carlo error is too large, s",
            "",
        ),
        ({"k": FAILED}, "", "No verdict", ""),
    ],
)
def test_the_sentence_follows_the_evidence(logs, misfit, sentence, named):
    verdict = judge(standings(**logs), misfit)
    assert verdict.sentence.startswith(sentence)
    assert verdict.named == list(named)
