"""MkDocs hooks that bring the pages outside docs/ into the site, and draw its pictures."""

import logging
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = (
    "reports/replication.md",
    "reports/replication.png",
    "proxy_data/README.md",
    "examples/design_tool.py",
    "allocate/plan.schema.json",
)
is_preview = False


def on_startup(command, **_):
    global is_preview
    is_preview = command == "serve"


def on_post_build(config):
    """A build runs the tutorials for their pictures. A preview keeps the repository's."""
    if is_preview:
        return
    if not (
        find_spec("playwright") and (shutil.which("chromium") or shutil.which("google-chrome"))
    ):
        log = logging.getLogger("mkdocs.hooks.site")
        log.info("The pictures are the repository's: drawing them needs playwright and Chromium.")
        return
    pictures = Path(config.site_dir) / "tutorials" / "pictures"
    subprocess.run([sys.executable, ROOT / "docs/tutorial_pages.py", pictures], check=True)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for name in OUTSIDE:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown, page, **_):
    """On the site, the pages outside docs/ lie beside those in it."""
    uri = page.file.src_uri
    if uri in OUTSIDE:
        return markdown.replace("](../docs/", "](../")
    up = "../" * uri.count("/")
    return markdown.replace(f"]({up}../README.md", f"]({up}index.md").replace(
        f"]({up}../", f"]({up}"
    )
