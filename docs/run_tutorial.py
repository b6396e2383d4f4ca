"""Run ``tutorial.md`` as it is written, on a PSS/E case; with ``--update``, put the run's output into it.

A ``sh`` block goes to the shell and a ``python`` block to this interpreter. A ``text`` block is the output
of the block before it. A ``diff`` block edits ``study.toml``, by key, so that it applies to any case.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PAGE = Path(__file__).with_name("tutorial.md")
PICTURES = PAGE.with_suffix("")
CASES = PAGE.parents[1] / "cases"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def follow(raw: Path, dyr: Path, folder: Path) -> str:
    """Carry out the page in ``folder``, and return it with the output of this run."""
    shutil.copyfile(raw, folder / "case.raw")
    shutil.copyfile(dyr, folder / "case.dyr")
    for name in ("small", "studies"):
        shutil.copytree(CASES / name, folder / "cases" / name)
    output = ""

    def carried_out(block: re.Match[str]) -> str:
        nonlocal output
        language, body = block.groups()
        match language:
            case "sh":
                output = _output_of(["sh", "-ec", body], folder)
            case "python":
                output = _output_of([sys.executable, "-c", body], folder)
            case "diff":
                body = _edit(folder / "study.toml", body)
            case "text":
                body = output
            case _:
                raise ValueError(f"{PAGE.name} has a {language} block, which would not be run")
        return f"```{language}\n{body}```"

    return BLOCK.sub(carried_out, PAGE.read_text("utf-8"))


def _output_of(command: list[str], folder: Path) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    if run.returncode:
        raise RuntimeError(f"{command[-1]}ended with status {run.returncode}:\n{run.stdout}{run.stderr}")
    lines = "\n".join(line.rstrip() for line in run.stdout.splitlines())
    return re.sub(r"\n{3,}", "\n\n", lines).strip("\n") + "\n"


def _edit(study: Path, diff: str) -> str:
    """Put each ``+`` line wherever the key of the ``-`` line before it stands. Returns the real diff."""
    text, lines = study.read_text("utf-8"), diff.splitlines()
    for number, line in enumerate(lines):
        if line.startswith("-"):
            old = re.compile(rf"^{re.escape(line[1:].partition('=')[0])}=.*", re.MULTILINE)
            if not (found := old.search(text)):
                raise ValueError(f"{study.name} has no line like {line[1:]!r}")
            lines[number], text = f"-{found[0]}", old.sub(lines[number + 1][1:], text)
    study.write_text(text, "utf-8")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw", type=Path)
    parser.add_argument("dyr", type=Path)
    parser.add_argument("--update", action="store_true", help="rewrite the page's output and pictures")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        page = follow(arguments.raw, arguments.dyr, Path(folder))
        if arguments.update:
            PAGE.write_text(page, "utf-8")
            PICTURES.mkdir(exist_ok=True)
            for picture in Path(folder).glob("*.png"):
                shutil.copyfile(picture, PICTURES / picture.name)
        else:
            print(page)


if __name__ == "__main__":
    main()
