"""A user's method: how it is named, carried to a worker, and told apart from its earlier drafts."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cgl_multirow.core.errors import InputError
from cgl_multirow.core.loading import load
from cgl_multirow.cutloop.options import options_for


@dataclass(frozen=True)
class OwnMethod:
    target: str
    """``module:name``."""
    root: str
    """The folder that the module is imported from."""
    files: dict[str, str]
    """By their paths below it: the module, and all of the user's that it imports. As Latin-1."""

    @property
    def digest(self) -> str:
        facts = repr([self.target, sorted(self.files.items())])
        return hashlib.sha256(facts.encode()).hexdigest()[:12]

    def loaded(self, spare: Path) -> Any:
        """From its own folder or, if that is out of reach or has changed, from a copy."""
        root = Path(self.root)
        if any(_text(root / name) != text for name, text in self.files.items()):
            root = spare
            for name, text in self.files.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(text.encode("latin-1"))
        sys.pycache_prefix = str(spare / "compiled")  # Python misses an edit within a second
        return load(self.target, root)[1]


def own_methods(arguments: list[str], taken: list[str]) -> dict[str, OwnMethod]:
    """From arguments of the form ``NAME=module:function``."""
    methods: dict[str, OwnMethod] = {}
    for argument in arguments:
        name, _, target = (part.strip() for part in argument.partition("="))
        if not name or ":" not in target:
            raise InputError(f"--method must be NAME=module:function, not {argument!r}")
        if name in (*taken, *methods):
            raise InputError(f"there is already a method named {name!r}")
        module, found = load(target)
        if not callable(found):
            options_for("paper", families=found)
        if module.__file__ is None:
            raise InputError(f"{module.__name__} is not a module in a file")
        depth = module.__name__.count(".") + hasattr(module, "__path__")
        root = Path(module.__file__).parents[depth]
        target = f"{module.__name__}:{target.rpartition(':')[2]}"
        methods[name] = OwnMethod(target, str(root), _sources(root, module.__name__))
    return methods


def _text(path: Path) -> str | None:
    return path.read_bytes().decode("latin-1") if path.is_file() else None


def _sources(root: Path, module: str) -> dict[str, str]:
    is_installed, names, files = root.name.endswith("-packages"), [module], {}
    for name in names:
        package = name.partition(".")[0]
        if package == "cgl_multirow" or (is_installed and package != module.partition(".")[0]):
            continue
        found = [name.rpartition(".")[0]]
        for path in (name.replace(".", "/") + ending for ending in (".py", "/__init__.py")):
            if (text := _text(root / path)) is not None:
                files[path] = text
                found += _imports(text, path.split("/")[:-1])
        names += [other for other in dict.fromkeys(found) if other and other not in names]
    return files


def _imports(text: str, package: list[str]) -> Iterator[str]:
    try:
        tree = ast.parse(text.encode("latin-1"))
    except SyntaxError:  # for the job that imports it to report
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += [node.module] if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)
