import pytest
from hypothesis import HealthCheck, settings

import distbandit
from distbandit.cli import main
from distbandit.experiment.arms import resolve_arms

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
def read(tmp_path):
    """Read text or bytes as a table of arms."""

    def call(data, **keys):
        (tmp_path / "arms.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return resolve_arms(distbandit.Arms(file="arms.csv", **keys), tmp_path)

    return call


@pytest.fixture
def command(capsys):
    """Run the command line in this process. Returns its status, output and errors."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, *capsys.readouterr()

    return call
