import resource
import runpy
import subprocess
import sys

import jsonschema
import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from tests.support import ROOT


def read(name):
    return yaml.safe_load((ROOT / f"cluster/{name}.yaml").read_text())


@pytest.mark.parametrize("name", ["on-premise", "aws", "gcp"])
def test_a_config_fits_rays_schema_and_ships_the_project(name):
    config = prepare_config(read(name))
    validate_config(config)
    assert config.get("auth_mode", "token") == "token"
    assert config["file_mounts"] == read("on-premise")["file_mounts"]
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())


@pytest.mark.parametrize("name", ["on-premise", "aws", "gcp"])
@pytest.mark.parametrize("role", ["head", "worker"])
def test_ray_starts_with_as_many_files_as_the_host_allows(name, role):
    start = read(name)[f"{role}_start_ray_commands"][-1]
    script = f"ulimit -Sn 256; ray() {{ ulimit -Sn; }}; {start}"
    limit = int(subprocess.check_output(["bash", "-c", script]))
    assert limit in (65536, min(65536, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))


def test_the_aws_image_is_no_alias():
    """The head launches the workers, and Ray gives it no access to SSM."""
    for kind in read("aws")["available_node_types"].values():
        image = kind["node_config"]["ImageId"]
        assert image == "YOUR_IMAGE_ID" or image.startswith("ami-")


@pytest.mark.parametrize(
    ("hosts", "state", "most", "warned"),
    [
        (1, "PENDING", 8, True),
        (2, "PENDING", 8, False),
        (1, "CREATED", 8, False),
        (1, "PENDING", 0, False),
    ],
)
def test_submit_says_when_no_worker_comes(monkeypatch, capsys, hosts, state, most, warned):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("ray.nodes", lambda: [{"Alive": True}] * hosts + [{"Alive": False}])
    monkeypatch.setattr("ray.util.placement_group_table", lambda: {"id": {"state": state}})
    runpy.run_path(ROOT / "cluster/submit.py")["warn_if_alone"]({"max_workers": most})
    assert ("no worker has joined" in capsys.readouterr().err) == warned


def test_the_schema_would_notice_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError):
        validate_config(prepare_config(read("aws") | {"max_worker": 2}))
