"""Print the packages of one of pyproject.toml's extras, a line each."""

import sys
import tomllib
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text())["project"]["optional-dependencies"]


def packages(extra):
    for requirement in EXTRAS[extra]:
        if requirement.startswith("mixfast["):
            for other in requirement.removeprefix("mixfast[").removesuffix("]").split(","):
                yield from packages(other.strip())
        else:
            yield requirement


print("\n".join(packages(sys.argv[1])))
