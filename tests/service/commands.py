"""`tracker run` through its command line, in the test's own process."""

from click.testing import CliRunner

from tracker.cli.main import main


def invoke(*arguments, code=0, **keywords):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **keywords)
    assert result.exit_code == code, result.stderr
    return result
