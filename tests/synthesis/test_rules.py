import math

import pytest
from truth import brute_peaks

import workbench as wb

LAG = wb.Plant([2], [10, 1], 2)
INTEGRATOR = wb.Plant([0.5], [1, 0], 2)


@pytest.mark.parametrize(
    ("plant", "arguments", "options", "ideal"),
    [
        (LAG, ("amigo", "pi"), {}, (0.075 + (0.35 - 20 / 144) * 2.5, 0.7 + 2600 / 368, 0)),
        (LAG, ("amigo", "pid"), {}, (1.225, 17.6 / 3, 10 / 10.6)),
        (LAG, ("simc",), {}, (1.25, 10, 0)),
        (wb.Plant([2], [100, 1], 2), ("simc",), {}, (12.5, 16, 0)),
        (LAG, ("lambda",), {"closed_loop_time": 8}, (0.5, 10, 0)),
        (INTEGRATOR, ("amigo", "pi"), {}, (0.35, 26.8, 0)),
        (INTEGRATOR, ("amigo", "pid"), {}, (0.45, 16, 1)),
        # 1/(s+1)³ has the ultimate gain 8 at ω = √3.
        (wb.Plant([-1], [1, 3, 3, 1]), ("ziegler-nichols", "pid"), {}, (-4.8, math.pi / 3**0.5, math.pi / 4 / 3**0.5)),
    ],
)
def test_rules_give_their_formulas(plant, arguments, options, ideal):
    assert wb.tuning_rule(plant, *arguments, **options).to_ideal() == pytest.approx(ideal, rel=0.005)


@pytest.mark.parametrize("kind", ["pi", "pid"])
def test_amigo_for_an_integrator_has_its_known_ms(kind):
    assert brute_peaks(INTEGRATOR, wb.tuning_rule(INTEGRATOR, "amigo", kind, tf=0))[0] == pytest.approx(1.41, abs=0.01)


def test_a_higher_order_plant_is_reduced_first():
    plant = wb.parse_plant("-2/(s+1)^5")
    assert 1.2 < wb.analyze(plant, wb.tuning_rule(plant, "amigo")).ms < 1.5


@pytest.mark.parametrize(
    ("plant", "arguments"),
    [
        (wb.Plant([1], [1, 1]), ("amigo",)),
        (wb.Plant([1], [1, -1], 0.1), ("simc",)),
        (LAG, ("simc", "pid")),
        (LAG, ("x",)),
    ],
)
def test_rules_refuse_what_they_do_not_cover(plant, arguments):
    with pytest.raises(wb.WorkbenchError):
        wb.tuning_rule(plant, *arguments)
