"""Run a benchmark and put what it prints between its marks in docs/: publish.py NAME [its arguments]"""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def main(name: str, *args: str) -> None:
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    (page,) = (page for page in (HERE.parent / "docs").glob("*.md") if start in page.read_text("utf-8"))
    output = subprocess.check_output([sys.executable, HERE / f"{name}.py", *args], text=True)
    text = page.read_text("utf-8")
    page.write_text(
        f"{text.partition(start)[0]}{start}{output.strip()}\n{end}{text.partition(end)[2]}", "utf-8"
    )
    print(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
