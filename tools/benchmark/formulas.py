"""What a cost pays for being a formula, and a control for having a filter."""

from .cases import Document, bench, case, chain, header, row
from .turns import Entry, race

LEAKAGE = "1 - levels(q1,0,2)*levels(q2,0,2)"
INFIDELITY = {"type": "infidelity"}


def formula(value: str, at: str = "end") -> Document:
    return {"type": "formula", "value": value, "at": at}


def restatements() -> list[tuple[str, Document, Document]]:
    """Each is a problem, a built-in term and the same as a formula."""
    gate = "1 - abs(trace(dag(CNOT)*U))^2/16"
    ghz = f"1 - fidelity(psi, {case('ghz11')['goal']['target'][0]})"
    squares = " + ".join(f"{control['name']}^2" for control in case("cnot-plain")["controls"])

    def forbidden(problem: str, operator: str) -> tuple[str, Document, Document]:
        term = {"type": "forbidden", "operator": operator}
        return problem, term, formula(f"expect({operator})", "steps")

    return [
        ("cnot-plain", INFIDELITY, formula(gate)),
        ("cnot-plain", {"type": "speed"}, formula(gate, "steps")),
        forbidden("cnot-plain", LEAKAGE),
        ("cnot-plain", {"type": "amplitude"}, formula(squares, "steps")),
        ("ghz11", INFIDELITY, formula(ghz)),
        ("ghz11", {"type": "speed"}, formula(ghz, "steps")),
        forbidden("cat", "levels(c,20,21)"),
        forbidden("open20", "n(q)"),
        forbidden("qubit", "n(q)"),
        ("spins505", INFIDELITY, formula("1 - abs(psi[1])^2")),
    ]


def filtered_qubit(controls: int) -> Document:
    limit = {"filter": {"type": "gaussian", "bandwidth": 20}}
    return case("qubit") | {
        "controls": [{"name": f"u{k}", "operator": "x(q)/99", **limit} for k in range(controls)]
    }


def formulas(threads: int) -> None:
    header("Formulas, 1 thread", "problem", "built-in term", "s a gradient", "as a formula, times")
    for name, term, restated in restatements():
        # A cost of the pulse alone would evolve nothing, so it goes beside an infidelity.
        others = [INFIDELITY] * (term["type"] == "amplitude")
        built_in, written = race(
            *(Entry("gradient", case(name) | {"costs": [*others, c]}) for c in (term, restated))
        )
        row(name, term["type"], built_in.median, written.over(built_in))

    half = ", ".join(f"q{i}" for i in range(5))
    plain = chain(11) | {"costs": [INFIDELITY]}
    both = plain | {"costs": [INFIDELITY, formula(f"entropy(ptrace(rho, {half}))")]}
    without, with_entropy = race(Entry("gradient", plain), Entry("gradient", both))
    peaks = [bench(each, 1)["peak_megabytes"] for each in (plain, both)]
    print(
        f"\nThe entropy of half of 11 spins adds {with_entropy.over(without) - 1:.1%} to a "
        f"gradient, and takes the peak from {peaks[0]:.1f} to {peaks[1]:.1f} MB."
    )

    header("Filtered controls on a qubit, 1000 steps", "controls", "peak MB", "s a gradient")
    for count in (50, 200, 800):
        run = bench(filtered_qubit(count), 1)
        row(count, run["peak_megabytes"], run["gradient_seconds"])
