"""The manual's blocks of commands, and a shell to type them into."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.observation import completed

PROJECT = Path(__file__).parents[2]
PAGES = [PROJECT / "README.md", PROJECT / "CONTRIBUTING.md", *sorted((PROJECT / "docs").rglob("*.md"))]


def blocks_of(page):
    """Each with its opening fence, which names the language."""
    return re.findall(r"^ *(```.*?\n) *```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def block(page, words, replacing=None):
    """The text of the page's one block that has these words. `replacing` has a test's own hosts, paths and ids."""
    (found,) = [one for one in blocks_of(PROJECT / "docs" / page) if words in one]
    text = found.partition("\n")[2]
    for shown, own in (replacing or {}).items():
        assert shown in text, f"{page} no longer shows {shown}"
        text = text.replace(shown, str(own))
    return text


def shell(commands):
    """The command line of a shell that has this environment's programs, and stops at the first that fails."""
    return ["env", f"PATH={Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "sh", "-ec", commands]


def typed(commands, **variables):
    """Runs them to their end, and returns all that they printed."""
    return completed(*shell(commands), env=os.environ | variables, stdin=subprocess.DEVNULL)


def without_figures(text):
    """Days follow the calendar and estimates follow the model, and the width of a column follows both."""
    return re.sub(" +", " ", re.sub(r"(?<![\d,])(?!00)\d+(?:[.,-]\d+)*", "#", text))


def replay(session, **variables):
    """Types each line that begins with `$`, finds the lines below it in what it prints, and returns all of that."""
    prompt = "~next command~"
    steps = [step.splitlines() for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]]
    outputs = typed("".join(f"echo '{prompt}'\n{command}\n" for command, *_ in steps), **variables).split(prompt)[1:]
    for (command, *shown), output in zip(steps, outputs, strict=True):
        for line in shown:
            assert without_figures(line.removesuffix("...").strip()) in without_figures(output), f"{command}\n{output}"
    return "".join(outputs)
