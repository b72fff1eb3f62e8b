"""The command line that `python -m benchmarks` and `python -m validation` share."""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

_OWN_ENVIRONMENT = "own environment"  # in the summary of a script that another part runs


def parts_in(folder: Path) -> dict[str, str]:
    """The scripts and their summaries. They are read, not imported: some need packages of their own."""
    found = {}
    for path in sorted(folder.glob("[a-z]*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        summary = (ast.get_docstring(tree) or "").partition("\n")[0]
        is_script = any(
            isinstance(node, ast.If) and "__main__" in ast.unparse(node.test) for node in tree.body
        )
        if is_script and _OWN_ENVIRONMENT not in summary:
            found[path.stem] = summary
    return found


def main(folder: Path, description: str | None) -> int:
    parts = parts_in(folder)
    parser = argparse.ArgumentParser(prog=f"python -m {folder.name}", description=description)
    parser.add_argument("part", nargs="?", choices=parts, metavar="PART", help="without one, they are listed")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="the part's own")
    given = parser.parse_args()
    if given.part:
        return subprocess.call([sys.executable, "-m", f"{folder.name}.{given.part}", *given.arguments])
    width = max(map(len, parts))
    print(parser.format_usage(), *(f"{name:{width}}  {summary}" for name, summary in parts.items()), sep="\n")
    return 0
