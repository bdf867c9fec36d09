import pytest

from lava_eeg._spelling import command_line
from lava_eeg.data.checks import interval, positive, rate
from lava_eeg.errors import InputError, OptionError

BAD = [
    (positive, 0, "is 0. Give a number above 0."),
    (positive, True, "is True. Give a number above 0."),
    (rate, 2e6, "is 2e+06 Hz, over the limit of 1e+06 Hz."),
    (interval, 3, "is 3. Give two numbers."),
    (interval, (2, 1), "is 2 to 1. Give two finite numbers, lower first."),
]


@pytest.mark.parametrize(("check", "value", "problem"), BAD)
def test_an_options_name_is_spelled_for_the_caller(check, value, problem):
    with pytest.raises(OptionError) as in_python:
        check(value, "bin_width")
    with command_line(), pytest.raises(OptionError) as in_a_shell:
        check(value, "bin_width")
    assert in_python.value.option == "bin_width"
    assert str(in_python.value) == f"`bin_width` {problem}"
    assert str(in_a_shell.value) == f"--bin-width {problem}"


@pytest.mark.parametrize(("check", "value", "problem"), BAD)
def test_what_is_no_option_keeps_its_words(check, value, problem):
    with pytest.raises(InputError) as raised:
        check(value, "Its sampling rate")
    assert not isinstance(raised.value, OptionError)
    assert str(raised.value) == f"Its sampling rate {problem}"
