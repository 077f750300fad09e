"""Which file uses which, and the circles among them."""

from collections.abc import Iterator

# graph[user][used] names what is used: symbols, or the text of an include or an import.
Graph = dict[str, dict[str, set[str]]]


def connect(graph: Graph, user: str, used: str, name: str) -> None:
    if user != used:
        graph.setdefault(user, {}).setdefault(used, set()).add(name)


def edges(graph: Graph) -> Iterator[tuple[str, str, set[str]]]:
    for user in sorted(graph):
        for used in sorted(graph[user]):
            yield user, used, graph[user][used]


def reachable(graph: Graph, start: str) -> set[str]:
    """The files that `start` uses, at any remove. It is among them only if it is in a circle."""
    found: set[str] = set()
    waiting = [start]
    while waiting:
        new = graph.get(waiting.pop(), {}).keys() - found
        found |= new
        waiting += new
    return found


def circles(graph: Graph) -> set[frozenset[str]]:
    """The strongly connected components of more than one file."""
    reach = {file: reachable(graph, file) for file in graph}
    return {
        frozenset(other for other in reach[file] if file in reach.get(other, ()))
        for file in graph
        if file in reach[file]
    }
