"""Warnings and notes as data, in `compile --json`."""

import json
from pathlib import Path

import pytest

import seqfuse
from seqfuse.problem.save import problem_text
from tests.support.problems import gaussian, monitor, normal, problem, switch
from tests.support.sets import coarse

NAME = "{0} {key} }{"
SURE = gaussian(8)
SWITCH = switch(0.05, 0.95)
WIDE = {"scale": 0.1, "min": -200, "max": 300}
TWO_FAULTS = {"dist": "mixture", "weights": [0.5, 0.5], "parts": [normal(0.3), normal(6)]}


def beside_a_sure_one(sensor):
    return problem({NAME: sensor | {"cost": 99}, "sure": SURE})


ABOUT_NO_SENSOR = {"worse_than_hardest", "limit_in_percent", "silence", "wide_gap", "size_cap"}
# The codes that each problem draws, with any options of `compile`.
CASES = {
    "clipped": [beside_a_sure_one(gaussian(8.5))],
    "valid_wastes": [beside_a_sure_one(gaussian(valid=[0, 400]))],
    "high_dropout": [beside_a_sure_one(gaussian(dropout=0.95))],
    "no_evidence": [beside_a_sure_one(gaussian(0))],
    "coarse_adc": [beside_a_sure_one(gaussian(adc={"scale": 5, "min": -20, "max": 20}))],
    "sets_overlap unread": [beside_a_sure_one(gaussian(tolerance={"offset": 1}))],
    "saving": [problem({NAME: SWITCH | {"outliers": 0.01}}, horizon=6)],
    "worse_than_hardest": [
        problem({NAME: coarse([normal(0, 0.5), normal(-2, 2)], normal(1.5, 0.5))}, 0.1, 0.1, horizon=2)
    ],
    "on_the_limit": [problem({NAME: SWITCH}, 0.05, 0.1, horizon=3)],
    "limit_in_percent": [problem({NAME: SURE}, beta=0.5)],
    "in_turn": [problem({NAME: SURE, "sure": SURE}, in_turn=2)],
    "silence wide_gap": [problem({NAME: gaussian(3, dropout={"h0": 0, "h1": 0.7})}, horizon=6)],
    "valid_discards": [problem({NAME: gaussian(8, adc=WIDE, valid=[-200, 250])})],
    "mixture_of_faults": [problem({NAME: gaussian(h1=TWO_FAULTS, adc=WIDE)}, 0.1, 0.1)],
    "evidence_turns far_readings": [
        monitor({NAME: gaussian(h1=normal(0.5, 0.2), adc=WIDE)}, every=1e3, mean_delay=60),
        "--no-fallbacks",
    ],
    "outdone": [monitor({NAME: SURE | {"cost": 99}, "sure": SURE}, mean_delay=20), "--no-fallbacks"],
    "no_fallback blame": [problem({NAME: SURE}), "--fallbacks"],
    "loosened_fallback": [problem({NAME: SURE, "sure": SURE | {"max_mean_uses": 0.5}}), "--fallbacks"],
    "size_cap": [monitor({NAME: gaussian(4)}, mean_delay=60), "--no-fallbacks", "--max-bytes", 88],
}


@pytest.mark.parametrize("codes", CASES)
def test_a_notice_is_strict_json_in_which_a_name_with_braces_stays_text(cli, codes):
    asked, *options = CASES[codes]
    Path("p.toml").write_text(problem_text(asked))
    printed = cli("compile", "p.toml", "-o", "out", "--json", *options).out
    found = json.loads(printed, parse_constant=pytest.fail)
    assert sorted(notice["text"] for notice in found["notices"]) == sorted(found["notes"] + found["warnings"])
    by_code = {notice["code"]: notice for notice in found["notices"]}
    for code in codes.split():
        notice = by_code[code]
        assert notice.keys() == {"code", "fields", "text"}
        if code not in ABOUT_NO_SENSOR:
            assert NAME in notice["text"]
            assert any(NAME in str(field) for field in notice["fields"].values())


def test_a_notices_fields_are_numbers_where_its_text_rounds_them():
    (notice,) = seqfuse.compile(beside_a_sure_one(gaussian(dropout=0.9512))).to_dict()["notices"]
    assert notice == {
        "code": "high_dropout",
        "fields": {"key": f"sensors.{NAME}", "share": 0.9512},
        "text": f"sensors.{NAME}: dropout is 95%; it is the chance that no reading comes back",
    }
