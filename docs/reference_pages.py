"""Rewrites the parts of the manual that come from the code: python docs/reference_pages.py"""

import inspect
from collections import defaultdict
from pathlib import Path

import allocate
from allocate.api.requests.fields import Group
from allocate.cli.commands import COMMANDS
from allocate.cli.flags import in_flags
from allocate.cli.help import spelling

DOCS = Path(__file__).parent
MARK = "<!-- The rest is written by docs/reference_pages.py. -->"
PLANNING = {"recommend", "plan", "front", "compare", "evaluate", "size", "curve", "sensitivity"}
# The site is built from the source, which does not show the keywords of a command's function.
NO_SIGNATURE = "    options: { show_signature: false, separate_signature: false }\n"
TOPICS = {
    "The commands": ("api",),
    "Reading and writing": ("files", "finland", "report"),
    "Data and constraints": ("data", "models"),
    "Methods": ("methods", "planning"),
    "Questions about a plan": ("analysis",),
    "Designs, estimates and simulations": ("design", "estimators", "simulation"),
    "Errors": ("errors",),
}


def options():
    rows = {group: defaultdict(list) for group in Group}
    for command in COMMANDS:
        for option in command.listed_options:
            if option.flags:
                row = (spelling(option), in_flags(option.about.text))
                rows[option.about.group][row].append(command.name)
    for group, found in rows.items():
        yield f"### {group.value}\n"
        if group is Group.COLUMNS:
            flags = ", ".join(f"`{name.split()[0]}`" for name, _ in found)
            yield f"For planning: {flags}.\n"
            continue
        yield "| Option | Meaning | Commands |\n|---|---|---|"
        for (name, text), commands in sorted(found.items(), key=lambda r: r[0][0].lstrip("-")):
            if set(commands) >= PLANNING:
                commands = ["planning", *(name for name in commands if name not in PLANNING)]
            yield f"| `{name}` | {text} | {', '.join(commands)} |"
        yield ""


def reference():
    names = sorted(set(allocate.__all__) - {"__version__"}, key=lambda name: (name.lower(), name))
    for topic, packages in TOPICS.items():
        yield f"## {topic}\n"
        for name in names:
            if inspect.unwrap(getattr(allocate, name)).__module__.split(".")[1] in packages:
                yield f"::: allocate.{name}\n" + NO_SIGNATURE * ("api" in packages)


def pages():
    """Each page's path, and the text that it should have."""
    for name, lines in (("reference/commands.md", options), ("reference/api.md", reference)):
        opening = (DOCS / name).read_text("utf-8").partition(MARK)[0]
        yield DOCS / name, "\n".join([opening + MARK, "", *lines()])


if __name__ == "__main__":
    for page, text in pages():
        page.write_text(text, "utf-8")
