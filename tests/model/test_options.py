"""An option is a flag to the command, and an argument to the library."""

import doctest
import pickle

import pytest

from fundwatch.model import options
from fundwatch.model.options import Message, Option, for_library


@pytest.mark.parametrize(
    ("option", "flag", "argument"),
    [
        (Option("units", "percent"), "--units percent", 'units="percent"'),
        (Option("frequency"), "--frequency", "frequency="),
        (Option("dayfirst", True), "--dayfirst", "dayfirst=True"),
        (Option("dayfirst", False), "--monthfirst", "dayfirst=False"),
    ],
)
def test_an_option_has_two_spellings(option, flag, argument):
    message = Message("pass ", option)
    assert (message, for_library(message)) == (f"pass {flag}", f"pass {argument}")


def test_options_survive_joining_and_pickling_and_other_text_is_left_alone():
    message = Message.joined("; ", ["left out '--units'", Message("see ", Option("units"))])
    assert for_library(pickle.loads(pickle.dumps(message))) == "left out '--units'; see units="
    assert for_library("--units") == "--units"


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(options) == (0, 3)
