"""Print the packages of one of pyproject.toml's extras, or of `core` or `build`, a line each."""

import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads(Path("pyproject.toml").read_text())
EXTRAS = PROJECT["project"]["optional-dependencies"] | {
    "core": PROJECT["project"]["dependencies"],
    "build": PROJECT["build-system"]["requires"],
}


def packages(extra):
    for requirement in EXTRAS[extra]:
        if requirement.startswith("mixfast["):
            for other in requirement.removeprefix("mixfast[").removesuffix("]").split(","):
                yield from packages(other.strip())
        else:
            yield requirement


print("\n".join(packages(sys.argv[1])))
