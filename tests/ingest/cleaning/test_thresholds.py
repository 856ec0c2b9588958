"""Every threshold of the cleaning is in one table, with its unit and its reason."""

import ast
import re
from pathlib import Path

import pytest

from lsr_core.ingest.cleaning import thresholds

TABLE = Path(thresholds.__file__)
OTHERS = {path.name: path.read_text() for path in TABLE.parent.glob("*.py") if path != TABLE}


def bare_numbers(source):
    """List the numbers in comparisons, other than 0, 1 and positions in arrays."""

    def within(node):
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return {(node.lineno, node.value)} if node.value not in (0, 1) else set()
        children = [node.value] if isinstance(node, ast.Subscript) else ast.iter_child_nodes(node)
        return set().union(*map(within, children))

    tests = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Compare))
    return sorted(set().union(*map(within, tests)))


def test_a_bare_number_is_found_however_deep_it_lies():
    assert bare_numbers("a[2] > 1\nb < max(c, 2.5 * d)\n3 * e >= -f") == [(2, 2.5), (3, 3)]


@pytest.mark.parametrize("name", sorted(OTHERS))
def test_no_comparison_holds_a_bare_number(name):
    assert bare_numbers(OTHERS[name]) == []


def test_every_threshold_has_a_unit_and_a_reason_and_is_used():
    explained = re.findall(r"^([A-Z_]+) = .+  # [^:]+: .+", TABLE.read_text(), re.M)
    assert explained == [name for name in vars(thresholds) if name.isupper() and name != "DAY_S"]
    assert set(re.findall(r"\bth\.(\w+)", "".join(OTHERS.values()))) == set(explained)
