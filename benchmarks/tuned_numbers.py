"""How many tuned numbers the package has: python -m benchmarks.tuned_numbers [SOURCE] [--list]

A tuned number is a module's numeric constant in a part that reads, blocks, fits or scores a table, other than a code or
a fact. One that holds several numbers, or that several rules share, counts once. Give another checkout's src/microlink
as SOURCE to compare.

So that nothing hides by being written in place, the second column counts literals: any fraction, and any whole number
above 2 that a constant holds or that something is compared with. The other parts are counted in both ways too.
"""

import argparse
import ast
from collections import Counter
from pathlib import Path

import microlink

_DECIDING = {"_columns", "_guessing", "_blocking", "_fitting", "_likelihood", "_lookup", "amounts.py"}
_DECIDING_BEFORE_THE_PIPELINE = {"_columns", "_candidates", "_fitting", "_model"}
# Places in an array or a list of levels, the size of a table, and what is built of other constants.
_CODES = """
    EXACT FAR LEVELS RINGS TERM SHIFT LIFT SPREAD SLIPS TERM_COLUMNS ECHOES FILLER _CONTAINMENT _SAME_NUMBER _TRANSPOSED
    KINDS _NO_MARK NO_SHARING _HIGHEST _SETTLED _ROUNDING
    _FROM_AN_AGE _ANOTHER_NUMBER _ANOTHER_UNIT _ANOTHER_WORD _PARTLY IS_EXACT IS_FAR _ONE _NONE _NOBODY _NO_FIT NO_PAIRS
    NO_LESSON EXAMPLE CLIMB MENDING CURVE_STEPS _GRID _MONTH_NUMBERS
"""
# Of the world, of the paper, or of stored runs.
_FACTS = "_DAYS_A_YEAR _GTIN_DIGITS _METRES_A_DEGREE PAPER_DISTORTION_PRIOR _CHAPERONE_MOVES_ALONE _UNTRAINED"


def _numbers(tree: ast.AST) -> set[ast.Constant]:
    return {node for node in ast.walk(tree) if isinstance(node, ast.Constant) and type(node.value) in (int, float)}


def _is_numeric(value: ast.expr) -> bool:
    is_enumeration = isinstance(value, ast.Call) and ast.unparse(value.func) == "range"
    has_text = any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in ast.walk(value))
    return bool(_numbers(value)) and not (is_enumeration or has_text or "ord(" in ast.unparse(value))


def constants_in(module: ast.Module) -> list[str]:
    names = []
    for node in module.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value and _is_numeric(node.value):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            names += [name.id for name in ast.walk(target) if isinstance(name, ast.Name)]
    return [name for name in names if name not in f"{_CODES} {_FACTS}".split()]


def literals_in(module: ast.Module) -> int:
    constants = [node for node in module.body if isinstance(node, ast.Assign | ast.AnnAssign)]
    comparisons = [node for node in ast.walk(module) if isinstance(node, ast.Compare)]
    fractions = {node for node in _numbers(module) if node.value % 1}
    return len(fractions | {node for tree in constants + comparisons for node in _numbers(tree) if node.value > 2})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", nargs="?", type=Path, default=Path(microlink.__file__).parent)
    parser.add_argument("--list", action="store_true", help="name each tuned number")
    arguments = parser.parse_args()
    deciding = _DECIDING if (arguments.source / "pipeline.py").exists() else _DECIDING_BEFORE_THE_PIPELINE
    constants, literals = Counter[bool](), Counter[bool]()
    for path in sorted(arguments.source.rglob("*.py")):
        module, place = ast.parse(path.read_text(encoding="utf-8")), path.relative_to(arguments.source)
        decides, names = bool(deciding & set(place.parts)), constants_in(module)
        constants[decides] += len(names)
        literals[decides] += literals_in(module)
        if arguments.list and decides and names:
            print(place, *names)
    print(f"{'':44}constants  literals")
    for decides, label in (
        (True, "reading, blocking, fitting and scoring"),
        (False, "the sampler, files, pages and the rest"),
    ):
        print(f"{label:44}{constants[decides]:9}{literals[decides]:10}")


if __name__ == "__main__":
    main()
