"""Print pip constraints that pin each dependency to the least version that robfit declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirements in (project["dependencies"], *(extras[name] for name in extras if name != "dev")):
    for requirement in requirements:
        if bound := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", requirement):
            print(f"{bound[1]}=={bound[2]}")
