"""Runs the tutorials, and makes their output and their pictures anew.

    python docs/tutorial_pages.py            rewrites the pages and docs/tutorials/pictures
    python docs/tutorial_pages.py FOLDER     only draws the pictures, into FOLDER

A page's `sh` and `python` blocks run in order in an empty folder. What a block prints stands after
it in an `output` block, as a terminal of 80 columns shows it. A picture is a part of a page that
the commands have written. The comment before it names that file, and a CSS selector or `window`:

    <!-- picture of plan.html: #figure-sizes -->

    ![The sizes](pictures/sizes.png)

Drawing needs Chromium.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

from allocate.cli.main import main as allocate_command

DOCS = Path(__file__).resolve().parent
TUTORIALS = sorted((DOCS / "tutorials").glob("*.md"))
BLOCK = re.compile(r"(^```(sh|python)\n(.*?)^```\n)(?:\n```output\n.*?^```\n)?", re.M | re.S)
PICTURE = re.compile(r"<!-- picture of (\S+): (.+?) -->\s*!\[[^]]+\]\(pictures/(\S+)\)")
COLUMNS = 80
WINDOW = {"width": 860, "height": 620}
# The shell expands each `allocate` line and hands it to this process, which saves its start-up.
HAND_OVER = r"""
exec 3>&1 4<&0 1>&2
allocate() { printf '%s\t' "$PWD" "$@" >&3; echo >&3; read -r <&4; }
"""


def run_shell(code, shell_output=None):
    """Run shell commands in the current folder. Each must succeed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["bash", "-ec", HAND_OVER + code],
        env={**os.environ, "PATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=shell_output,
        text=True,
    ) as shell:
        for line in shell.stdout:
            folder, *words, _ = line.split("\t")
            os.chdir(folder)
            try:
                allocate_command(words)
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"failed: allocate {' '.join(words)}") from None
            print(file=shell.stdin, flush=True)
    if shell.returncode:
        raise RuntimeError(f"failed: {code}")


def printed_by(language, code, names):
    """Results and warnings share one file, as they share a screen, so they keep their order."""
    with tempfile.TemporaryFile("a+", buffering=1, encoding="utf-8") as screen:
        try:
            with redirect_stdout(screen), redirect_stderr(screen):
                if language == "sh":
                    run_shell(code, screen)
                else:
                    exec(code, names)
        except Exception as error:
            screen.seek(0)
            error.add_note(screen.read())
            raise
        screen.seek(0)
        return "\n".join(wrapped(line.rstrip()) for line in screen).strip("\n")


def wrapped(line):
    if len(line) <= COLUMNS:
        return line
    return textwrap.fill(
        line, COLUMNS - 1, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def run_tutorial(page, folder):
    """The page's text with today's output. The files that it writes are left in `folder`."""
    names = {}

    def with_output(block):
        fenced, language, code = block.groups()
        printed = printed_by(language, code, names)
        return f"{fenced}\n```output\n{printed}\n```\n" if printed else fenced

    with chdir(folder), mock.patch.object(sys, "path", [*sys.path, str(DOCS.parent / "examples")]):
        return BLOCK.sub(with_output, page.read_text("utf-8"))


def chromium():
    return shutil.which("chromium") or shutil.which("google-chrome")


def draw(pictures):
    """`pictures` lists a page's path, a selector in it and the path of the picture."""
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium(), args=quiet)
        tab = browser.new_page(viewport=WINDOW, device_scale_factor=1.5)
        for source, selector, picture in pictures:
            if tab.url != source.as_uri():
                tab.goto(source.as_uri())
            if selector == "window":
                tab.wait_for_selector("body[data-ready]")
                tab.screenshot(path=picture)
                continue
            part = tab.locator(selector).first
            if selector.startswith("#figure-"):
                part.locator(".main-svg").first.wait_for()
            part.screenshot(path=picture)


def main(elsewhere=None):
    into = Path(elsewhere).resolve() if elsewhere else DOCS / "tutorials" / "pictures"
    pictures = []
    with tempfile.TemporaryDirectory() as scratch:
        for page in TUTORIALS:
            wanted = PICTURE.findall(page.read_text("utf-8"))
            if elsewhere and not wanted:
                continue
            folder = Path(scratch) / page.stem
            folder.mkdir()
            text = run_tutorial(page, folder)
            if not elsewhere:
                page.write_text(text, "utf-8")
            pictures += [(folder / file, part, into / name) for file, part, name in wanted]
        draw(pictures)


if __name__ == "__main__":
    main(*sys.argv[1:])
