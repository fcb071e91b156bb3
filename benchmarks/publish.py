"""Run a benchmark and put what it prints between its marks in docs/: publish.py NAME [its arguments]"""

import platform
import re
import subprocess
import sys
import time
from pathlib import Path

from llvmlite import binding

from lshlib.helpers.workers import cores

HERE = Path(__file__).parent


def machine() -> str:
    """The processor, and the widest vector instructions that the kernels can use on it."""
    features = binding.get_host_cpu_features()
    if features.get("avx512f"):
        vectors = "AVX-512"
    elif features.get("avx2"):
        vectors = "AVX2 but no AVX-512"
    else:
        vectors = "NEON" if features.get("neon") else "neither AVX2 nor AVX-512"
    about = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    name = model[1] if model else platform.machine()
    return f"{cores()} cores of {name} with {vectors}, under {platform.system()}"


def main(name: str, *args: str) -> None:
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    (page,) = (page for page in (HERE.parent / "docs").glob("*.md") if start in page.read_text("utf-8"))
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, HERE / f"{name}.py", *args], text=True).strip()
    output += f"\n\nMeasured on {machine()}."
    text = page.read_text("utf-8")
    page.write_text(f"{text.partition(start)[0]}{start}{output}\n{end}{text.partition(end)[2]}", "utf-8")
    print(f"{output}\n\n{name}.py took {(time.perf_counter() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main(*sys.argv[1:])
