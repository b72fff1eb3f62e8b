"""Tables and progress bars for people. Text from feeds is never read as markup or as terminal codes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from assimilator.printable import printable


def show_table(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Columns with nothing in them are left out."""
    if not rows:
        return
    keys = dict.fromkeys(key for row in rows for key, value in row.items() if value not in (None, "", []))
    columns = [key for key in dict.fromkeys(key for row in rows for key in row) if key in keys]
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True)
    for key in columns:
        numeric = any(isinstance(row.get(key), int | float) for row in rows)
        table.add_column(
            Text(key.replace("_", "\n")), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(_cell(row.get(key))) for key in columns))
    console = Console()
    (console if console.is_terminal else Console(width=250)).print(table)


def show_scores(scores: Mapping[str, Sequence[Mapping[str, Any]]]) -> None:
    daily = [{key: row[key] for key in row if key != "reliability"} for row in scores["daily"]]
    show_table("Each day's fire forecasts, whether the fire grew or not", daily)
    if daily:
        print("Skill is over no growth. Burned over stated should be 1, and the reliability gap 0.")
    show_table("Fire forecasts", scores["fires"])
    if scores["fires"]:
        print("Brier skill is the median fire's, on unburnt ground; 0 is no better than persistence.")
    show_table("Regional forecasts", scores["regions"])
    if scores["regions"]:
        print(
            "Skill is over climatology, which smoothing alone can beat. Fair skill above 0 takes real information."
        )
    if not any(scores.values()):
        print("Nothing has been scored yet.")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of steps left."""
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    with Progress(*columns, refresh_per_second=2) as progress:
        task, most = progress.add_task(label, total=None), 0

        def update(left: int) -> None:
            nonlocal most
            most = max(most, left)
            progress.update(task, total=most, completed=most - left)

        yield update


def _cell(value: Any) -> str:
    if isinstance(value, float):
        decimals = 0 if abs(value) >= 100 else 5 if 0 < abs(value) < 0.01 else 3
        return f"{value:,.{decimals}f}"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    return "-" if value is None else printable(str(value))
