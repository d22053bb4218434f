"""Running batches: in turn, on a rack, by hand, and after an interruption."""

import csv
from pathlib import Path

import pytest

from benchmarks.support import loaded, written
from loop import InputError
from simulators.bod import SimulatedBottle
from tests.support.kit import BOD, KNOWN, SHORT_TCLAB, edit, values, warned

BATCHES = f"{BOD}{KNOWN}[design]\nbatch = 4\n[stop]\nrelative_ci = 0.01\nmax_experiments = 10\n"
BY_HAND = BATCHES + '[device]\nname = "manual"\n'


class Rack:
    def __init__(self, spoil=lambda answers: answers):
        self.sizes, self._bottle, self._spoil = [], SimulatedBottle(), spoil

    def virtual_seconds(self, plan):
        return self._bottle.virtual_seconds(plan)

    def run_batch(self, plans):
        self.sizes.append(len(plans))
        return self._spoil([self._bottle.run(plan) for plan in plans])


class Interrupted(SimulatedBottle):
    def __init__(self, at):
        super().__init__()
        self._left = at

    def run(self, plan):
        self._left -= 1
        if not self._left:
            raise KeyboardInterrupt
        return super().run(plan)


@pytest.fixture(scope="module")
def in_turn():
    campaign = loaded(written(BATCHES))
    return campaign, campaign.run(SimulatedBottle())


def test_batches_are_fitted_whole_and_the_last_is_cut_to_the_budget(in_turn):
    campaign, outcome = in_turn
    assert outcome.status == "stopped"
    assert campaign.iterations()["experiments"].tolist() == [4, 8, 10]
    assert campaign.experiments()["batch"].tolist() == [1] * 4 + [5] * 4 + [9] * 2
    assert "sensitivity" in campaign.figures()


def test_a_rack_gets_them_at_once_and_takes_as_long_as_its_longest_run(in_turn):
    campaign, rack = loaded(written(BATCHES)), Rack()
    assert values(campaign.run(rack)) == pytest.approx(values(in_turn[1]))
    assert rack.sizes == [4, 4, 2]
    assert campaign.experiments()["seconds"][:4].sum() == pytest.approx(10 * 86400)


@pytest.mark.parametrize("at", [1, 3, 6])
def test_an_interrupted_batch_is_finished_as_if_nothing_had_happened(in_turn, at):
    campaign = loaded(written(BATCHES))
    with pytest.raises(KeyboardInterrupt):
        campaign.run(Interrupted(at))
    assert len(campaign.status().designs) == 4 - (at - 1) % 4
    assert values(campaign.run(SimulatedBottle())) == pytest.approx(values(in_turn[1]))
    assert campaign.iterations()["experiments"].tolist() == [4, 8, 10]


def test_one_faulty_answer_from_a_rack_loses_no_other():
    campaign = loaded(written(BATCHES))
    assert campaign.run(Rack(lambda answers: [{"bod": "spilt"}, *answers[1:]])).status == "failed"
    assert campaign.experiments()["status"].tolist() == ["failed", *["complete"] * 3]
    campaign.run(rack := Rack())
    assert rack.sizes == [1, 4, 2]


def test_too_few_answers_from_a_rack_are_not_matched_by_guessing():
    outcome = loaded(written(BATCHES)).run(Rack(lambda answers: answers[1:]))
    assert (outcome.status, outcome.experiments) == ("failed", 0)
    assert "3 answers for 4 plans" in outcome.reason


def fill_in(sheet, readings):
    with Path(sheet).open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    for row, reading in readings.items():
        rows[row][1] = reading
    with Path(sheet).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return [float(row[0]) for row in rows]


def test_one_sheet_comes_back_in_parts_with_equal_replicates():
    campaign = loaded(written(BY_HAND))
    asked = campaign.run()
    days = fill_in(asked.sheet, {})
    assert days == pytest.approx([design["day"] for design in asked.designs])
    late, early = ([k for k in range(4) if (days[k] > 5) == side] for side in (True, False))
    fill_in(asked.sheet, {late[1]: 19, early[0]: 12})
    told = campaign.tell(asked.sheet)
    assert (told.experiments, len(told.designs)) == (2, 2)
    assert not warned(told, "no measurement")
    with pytest.raises(InputError, match="same data"):
        campaign.tell(asked.sheet)
    again = campaign.run()
    assert (again.status, again.sheet, again.designs) == ("waiting", asked.sheet, told.designs)
    fill_in(asked.sheet, {late[0]: 19, early[1]: 11})
    assert campaign.tell(asked.sheet).experiments == 4
    experiments = campaign.experiments()
    assert set(experiments["origin"]) == {"designed"}
    logged = campaign.measurements().sort_values("experiment")
    assert logged["day"].tolist() == pytest.approx(days)
    assert len(campaign.run().designs) == 4


def test_the_order_is_random():
    asked = (loaded(written(f"seed = {seed}\n{BY_HAND}")).ask() for seed in range(4))
    assert len({tuple(design["day"] > 5 for design in one.designs) for one in asked}) > 1


def test_readings_without_inputs_follow_the_order_and_a_stray_result_answers_nothing():
    campaign = loaded(written(BY_HAND))
    designs = campaign.ask().designs
    assert campaign.tell({"day": 5, "bod": 17}).designs == designs
    assert campaign.tell({"bod": [10, 11, 12]}).designs == designs[3:]
    logged = campaign.measurements().set_index("experiment")
    assert logged.loc[[1, 2, 3], "day"].tolist() == pytest.approx([d["day"] for d in designs[:3]])
    assert logged.loc[[1, 2, 3], "bod"].tolist() == [10, 11, 12]


def test_a_spilt_bottle_is_given_up_and_changed_settings_replace_the_rest():
    campaign = loaded(file := written(BY_HAND))
    designs = campaign.ask().designs
    assert campaign.exclude(2).designs == [designs[0], *designs[2:]]
    assert campaign.exclude(2, undo=True).designs == designs
    edit(file, "batch = 4", "batch = 3")
    again = loaded(file).ask()
    assert len(again.designs) == 3
    assert warned(again, "were waiting")


def test_initial_experiments_go_out_in_batches_too():
    initial = "".join(f"[[initial]]\ninputs = {{ day = {day} }}\n" for day in range(1, 6))
    campaign = loaded(written(BY_HAND + initial))
    assert [design["day"] for design in campaign.ask().designs] == [1, 2, 3, 4]
    campaign.tell({"day": [4, 2], "bod": [16, 12]})
    assert [design["day"] for design in campaign.ask().designs] == [1, 3]
    campaign.tell({"bod": [8, 15]})
    assert campaign.ask().designs == [{"day": 5}]


def test_time_series_have_a_sheet_each_and_are_told_in_any_order():
    initial = "[[initial]]\ninputs = { Q1 = 20 }\n[[initial]]\ninputs = { Q1 = 60 }\n"
    campaign = loaded(file := written(f"{SHORT_TCLAB}{KNOWN}[design]\nbatch = 2\n{initial}"))
    campaign.ask()
    assert len(list(file.parent.glob("*-experiment-?.csv"))) == 2
    told = campaign.tell({"time": [0, 100, 200, 300], "Q1": [60] * 4, "T1": [22, 41, 55, 62]})
    assert told.designs == [{"Q1": [20] * 10}]


def rewrite(sheet, rows):
    lines = ["day,bod", *(f"{day},{reading}" for day, reading in rows)]
    Path(sheet).write_text("\n".join(lines), encoding="utf-8")


def test_rounded_settings_and_extras_are_not_counted_twice():
    campaign = loaded(written(BY_HAND))
    asked = campaign.ask()
    early, _, late, _ = sorted(design["day"] for design in asked.designs)
    rewrite(asked.sheet, [(early, 12), (5, 17), (late, ""), (late, "")])
    assert campaign.tell(asked.sheet).experiments == 2
    rewrite(asked.sheet, [(round(early, 3), 12), (5, 17), (late, 19), (late, "")])
    told = campaign.tell(asked.sheet)
    assert (told.experiments, len(told.designs)) == (3, 2)


@pytest.mark.parametrize("second", ["", 19])
@pytest.mark.parametrize("corrected", [(0, 12), (0.1, 120)], ids=["reading", "setting"])
def test_a_changed_row_is_refused_until_excluded_and_then_answers_nothing(corrected, second):
    campaign = loaded(written(BY_HAND))
    asked = campaign.ask()
    early, _, late, _ = sorted(design["day"] for design in asked.designs)
    rest = [(late, second), (early, ""), (late, "")]
    rewrite(asked.sheet, [(early, 120), *rest])
    waiting = campaign.tell(asked.sheet).designs
    wrong = int(campaign.measurements().query("bod == 120")["experiment"].item())
    rewrite(asked.sheet, [(early + corrected[0], corrected[1]), *rest])
    with pytest.raises(
        InputError, match=f"line 2: was told as experiment {wrong}.*`exclude {wrong}`"
    ):
        campaign.tell(asked.sheet)
    campaign.exclude(wrong)
    assert campaign.tell(asked.sheet).designs == waiting
    rewrite(
        asked.sheet, [(early + corrected[0], corrected[1]), (late, 19), (early, 11), (late, 20)]
    )
    told = campaign.tell(asked.sheet)
    assert (told.experiments, told.designs) == (4, [])


def test_parts_may_come_in_files_of_their_own_under_one_name(tmp_path):
    campaign = loaded(written(BY_HAND))
    for reading, design in enumerate(sorted(campaign.ask().designs, key=str), 11):
        rewrite(tmp_path / "part.csv", [(design["day"], reading)])
        told = campaign.tell(tmp_path / "part.csv")
    assert (told.experiments, told.designs) == (4, [])


def test_a_missing_reading_leaves_its_design_waiting():
    campaign = loaded(written(BY_HAND))
    designs = campaign.ask().designs
    assert campaign.tell({"bod": [10, None, None, 13]}).designs == designs[1:3]
    assert campaign.tell({"bod": [11, None]}).designs == designs[2:3]
