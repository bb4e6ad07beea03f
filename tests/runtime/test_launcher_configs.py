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


def test_the_schema_would_notice_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError):
        validate_config(prepare_config(read("aws") | {"max_worker": 2}))
