"""Print the paper's tables as Markdown, and draw its figures."""

from collections.abc import Iterable, Sequence

from sims.paper import attraction, pose, precision
from sims.paper.drawing import output_folder, save


def main() -> None:
    folder = output_folder("python -m sims.paper", __doc__)

    print_table("Fig. 2", precision.HEADINGS, precision.rows())
    save(precision.figure(), folder / "paper-precision.png")

    by_start = attraction.solve()
    print_table("Table 1", attraction.HEADINGS, attraction.rows(by_start))
    save(attraction.figure(by_start), folder / "paper-paths.png")

    answers = pose.solve()
    print_table("Table 2", pose.HEADINGS, pose.rows(answers))
    save(pose.figure(answers), folder / "paper-states.png")
    print(f"The figures are in {folder}.")


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows)]
    print(f"## {title}", "", *lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
