"""Fails if sibling modules of a crate import each other in a circle.

Usage: circles.py [CRATE_ROOT...], such as src/lib.rs. By default, every crate in the repository.

A module stands for all that is inside it, and a name is followed through `use` to the module that
defines it. Test modules do not count. cargo-modules, the usual tool, takes longer to build than the
whole workspace.
"""

import itertools
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Name = tuple[str, ...]

NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\bb?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL
)
TESTS = re.compile(
    r"^#\[cfg\(test\)\]\n(?:mod \w+ \{.*?^\}|[^;{]*(?:\{[^;]*)?;)", re.DOTALL | re.MULTILINE
)
CHILD = re.compile(r"^(?:pub(?:\(\w+\))? )?mod (\w+);", re.MULTILINE)
USE = re.compile(r"\buse\s+([^;<]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


@dataclass
class Module:
    # What each imported name stands for, and every other path that the code writes out.
    imports: dict[str, Name] = field(default_factory=dict)
    paths: list[Name] = field(default_factory=list)


def expand(tree: str) -> Iterator[tuple[str, Name]]:
    """The names that a `use` binds, with their paths."""
    prefix: list[Name] = [()]
    for text, end in re.findall(r"([^{},]*)([{},]|$)", tree):
        path, _, alias = " ".join(text.split()).partition(" as ")
        name = prefix[-1] + tuple(part for part in path.split("::") if part not in ("", "self"))
        if end == "{":
            prefix.append(name)
        elif path:
            yield alias or name[-1], name
        if end == "}":
            prefix.pop()


def read(file: Path, name: Name, modules: dict[Name, Module]) -> None:
    code = TESTS.sub("", NOT_CODE.sub(" ", file.read_text()))
    module = modules[name] = Module()
    for tree in USE.findall(code):
        for bound, path in expand(tree):
            module.imports[bound] = path
            module.paths.append(path)
    module.paths += [tuple(path.split("::")) for path in PATH.findall(USE.sub("", code))]
    home = file.parent if not name or file.stem == "mod" else file.with_suffix("")
    for child in CHILD.findall(code):
        flat = home / f"{child}.rs"
        read(flat if flat.exists() else home / child / "mod.rs", (*name, child), modules)


def resolve(modules: dict[Name, Module], at: Name, path: Name) -> Name:
    """The module that defines what `path` names in the module `at`."""
    for step, part in enumerate(path):
        imported = modules[at].imports.get(part)
        if part == "crate":
            at = ()
        elif part == "super":
            at = at[:-1]
        elif (*at, part) in modules:
            at = (*at, part)
        elif imported and imported[0] != part:
            return resolve(modules, at, imported + path[step + 1 :])
        else:
            break
    return at


def circles(root: Path) -> Iterator[list[str]]:
    """For each circle, the imports that make it up."""
    modules: dict[Name, Module] = {}
    read(root, (), modules)
    edges: dict[Name, dict[Name, str]] = defaultdict(dict)
    for name, module in modules.items():
        for path in module.paths:
            target = resolve(modules, name, path)
            fork = next(
                (n + 1 for n, (a, b) in enumerate(zip(name, target, strict=False)) if a != b), None
            )
            if fork:
                why = f"{'::'.join(name)} uses {path[-1]} from {'::'.join(target)}"
                edges[name[:fork]].setdefault(target[:fork], why)
    while True:
        try:
            TopologicalSorter(edges).prepare()
            return
        except CycleError as error:
            ring: list[Name] = error.args[1][::-1]
            yield [edges[user].pop(used) for user, used in itertools.pairwise(ring)]


def main() -> int:
    listing = ["git", "ls-files", "*/src/lib.rs", "*/src/main.rs"]
    roots = sys.argv[1:] or subprocess.check_output(listing, text=True).split()
    found = [(root, circle) for root in roots for circle in circles(Path(root))]
    for root, circle in found:
        print(f"a circle in {root}:", *circle, sep="\n  ")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
