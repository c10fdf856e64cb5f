import pytest

from chains.cli import main


@pytest.fixture
def command(capsys):
    """Runs `chains ...`, checks its exit status, and gives its output or its one complaint."""

    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        if status:
            assert not out and err.count("chains: error:") == 1
        return err if status else out

    return run
