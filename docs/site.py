"""MkDocs hooks that bring the README and the other pages outside docs/ into the site."""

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
