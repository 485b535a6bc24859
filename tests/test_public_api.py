"""Whatever is public is promised, so a change to it must be made on purpose.

After one: python tests/test_public_api.py > tests/public_api.txt
"""

import inspect
import pkgutil
import re
import tomllib
from pathlib import Path

import mixfast as mf

ROOT = Path(__file__).resolve().parents[1]
DOCUMENTED = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))


def signature(function):
    """Names, kinds and defaults. Annotations are left out: Python versions print them unalike."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare))


def members(thing):
    if inspect.ismodule(thing):
        functions = inspect.getmembers(thing, inspect.isfunction)
        return {name: f for name, f in functions if f.__module__ == thing.__name__}
    found = {}
    for base in reversed(thing.__mro__):
        if base.__module__.startswith("mixfast"):
            found |= dict.fromkeys(inspect.get_annotations(base)) | vars(base)
            if "__init__" in vars(base) and not hasattr(base, "__dataclass_fields__"):
                found |= dict.fromkeys(re.findall(r"self\.(\w+)(?=[^=\n(]*= )", source(base)))
    return found


def source(cls):
    return inspect.getsource(cls.__init__)


def describe(path):
    thing, name = pkgutil.resolve_name(path), path.rpartition(".")[2]
    if inspect.isfunction(thing):
        yield name + signature(thing)
        return
    made_by_users = inspect.isclass(thing) and thing.__module__.startswith("mixfast.models")
    yield name + (signature(thing) if made_by_users else "")
    for key, member in sorted(members(thing).items()):
        member = getattr(member, "__func__", member)  # a class or static method
        if not key.startswith("_"):
            yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def public_api():
    return sorted(line for path in DOCUMENTED for line in describe(path))


def test_the_signatures_are_those_pinned():
    assert public_api() == (ROOT / "tests" / "public_api.txt").read_text().splitlines(), __doc__


def test_every_public_name_is_in_the_reference():
    assert {f"mixfast.{name}" for name in mf.__all__} <= set(DOCUMENTED)


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["version"] == mf.__version__
    assert f"\nversion: {mf.__version__}\n" in (ROOT / "CITATION.cff").read_text()


if __name__ == "__main__":
    print("\n".join(public_api()))
