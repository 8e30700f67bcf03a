"""The source stays a place in which a newcomer can find their way."""

from collections import Counter
from graphlib import TopologicalSorter

import grimp
import pytest

MOST_MODULES_IN_A_PACKAGE = 22


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("riderdesk", "billing", "enrollment", "metering", "programs", cache_dir=None)


def test_no_module_imports_what_imports_it(graph):
    """Not in a function, nor for a type. The sorter raises an error that names the circle."""
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


def test_no_package_is_crowded(graph):
    sizes = Counter(module.rpartition(".")[0] for module in graph.modules if not graph.find_children(module))
    assert {package: size for package, size in sizes.items() if size > MOST_MODULES_IN_A_PACKAGE} == {}
