"""Print pyproject.toml's lower bounds as exact versions, for pip's --constraint."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
# The newest data frames refuse the oldest NumPy, so those of the tests have bounds too.
tools = [each for each in project["optional-dependencies"]["test"] if ">=" in each]
for requirement in project["dependencies"] + tools:
    if not (bound := re.match(r"([\w-]+)>=([\d.]+)", requirement)):
        raise SystemExit(f"{requirement} has no lower bound in pyproject.toml.")
    print(f"{bound[1]}=={bound[2]}")
