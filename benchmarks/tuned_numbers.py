"""How many tuned numbers each part of the package has: python -m benchmarks.tuned_numbers [SOURCE]

One counts wherever it is written: any fraction, and any whole number above 2 that a module's constant holds or that
something is compared with. A constant that several rules share counts once. Give another checkout's src/microlink as
SOURCE to compare.
"""

import argparse
import ast
from collections import Counter
from pathlib import Path

import microlink


def _numbers(tree: ast.AST) -> set[ast.Constant]:
    return {node for node in ast.walk(tree) if isinstance(node, ast.Constant) and type(node.value) in (int, float)}


def tuned_in(source: str) -> int:
    module = ast.parse(source)
    constants = [node for node in module.body if isinstance(node, ast.Assign | ast.AnnAssign)]
    comparisons = [node for node in ast.walk(module) if isinstance(node, ast.Compare)]
    fractions = {node for node in _numbers(module) if node.value % 1}
    return len(fractions | {node for tree in constants + comparisons for node in _numbers(tree) if node.value > 2})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", nargs="?", type=Path, default=Path(microlink.__file__).parent)
    source, counts = parser.parse_args().source, Counter[str]()
    for path in sorted(source.rglob("*.py")):
        counts[path.relative_to(source).parts[0]] += tuned_in(path.read_text(encoding="utf-8"))
    for part, count in [*(+counts).items(), ("all", counts.total())]:
        print(f"{part:14}{count:5}")


if __name__ == "__main__":
    main()
