import re

import click
import pytest

from tests.service.commands import invoke
from tracker.cli.main import main


@pytest.mark.parametrize("name", main.list_commands(None))
def test_each_option_is_listed_once(name):
    listed = re.findall(
        r"^  (?:-\w, )?(--[\w-]+)", invoke(name, "--help").stdout.partition("ptions:")[2], re.M
    )
    options = [each for each in main.get_command(None, name).params if isinstance(each, click.Option)]
    assert sorted(listed) == sorted(["--help", *(max(each.opts, key=len) for each in options)])


def test_run_opens_with_a_short_group_of_common_options():
    groups = re.split(r"\n\n(?=\S.*:\n)", invoke("run", "--help").stdout)[1:]
    assert groups[0].startswith("Common options:\n  --value-col ")
    assert max(group.count("\n  --") for group in groups) <= 15
