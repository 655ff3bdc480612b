import json

import pytest

from foulcast.cli.main import main

PAPER = ["--endogenous", "8.277", "--atu", "6.854", "--chlorate", "8.257"]


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["respirometry", *arguments])
    output = capsys.readouterr()
    return stopped.value.code, output.out + output.err


def test_the_papers_rates_give_its_asm3_biomass(capsys):
    code, text = run(capsys, *PAPER, "--json")
    found = json.loads(text)
    assert code == 0
    names = ("heterotrophs_g_l", "ammonia_oxidisers_g_l", "nitrite_oxidisers_g_l")
    assert [found[name] for name in names] == pytest.approx([2.05, 0.70, 0.01], abs=1e-3)


def test_a_biomass_within_its_error_is_marked(capsys):
    lines = run(capsys, *PAPER)[1].splitlines()
    assert ["cannot be told from zero" in line for line in lines[1:]] == [False, False, True]


def test_rates_may_carry_their_unit(capsys):
    with_units = ["--endogenous", "198.648 g/m3/d", "--atu", "6.854 mg O2/L/h", "--chlorate", "8.257 mg/l/h"]
    assert run(capsys, *with_units) == run(capsys, *PAPER)


def test_asm1_inverts_its_own_equations(capsys):
    rates = ["--endogenous", "2.4971", "--atu", "1.1945", "--chlorate", "2.1872"]  # 0.68, 0.38, 0.01 g/L
    found = json.loads(run(capsys, *rates, "--model", "ASM1", "--json")[1])
    assert found["heterotrophs_g_l"] == pytest.approx(0.68, abs=0.01)
    assert found["ammonia_oxidisers_g_l"] == pytest.approx(0.38, abs=0.01)


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--atu", "12", "contradict ASM3"),
        ("--atu", "0", "not above zero"),
        ("--atu", "nan", "not an oxygen uptake rate"),
        ("--atu", "6,854", "decimal point"),
        ("--chlorate", "8 kPa", "not the unit of an oxygen uptake rate"),
        ("--precision", "nan", "not a percentage"),
    ],
)
def test_bad_input_is_named(capsys, option, value, message):
    code, text = run(capsys, *PAPER, option, value)
    assert code == 2
    assert message in text
