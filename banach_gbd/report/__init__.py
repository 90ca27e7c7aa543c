"""What a run leaves for people to read: a page, a table, and files for ParaView."""

from pathlib import Path

from banach_gbd.archive import replacing
from banach_gbd.report.page import page
from banach_gbd.report.table import as_csv
from banach_gbd.result import Result


def write_report(result: Result, folder: Path) -> Path:
    html = page(result, folder.resolve().name)
    for name, text in (("levels.csv", as_csv(result)), ("report.html", html)):
        with replacing(folder / name) as file:
            file.write(text.encode())
    return folder / "report.html"
