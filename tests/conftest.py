import pytest
from hypothesis import HealthCheck, settings

from distbandit.cli import main

pytest.register_assert_rewrite("tests.support")
from tests.support import LOCKSTEP  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=LOCKSTEP)
def lockstep(request):
    return LOCKSTEP[request.param]


@pytest.fixture
def command(capsys):
    """Run the command line in this process. Returns its status, output and errors."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return call
