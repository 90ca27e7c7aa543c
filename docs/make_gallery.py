"""Solves every example, and writes docs/gallery.md and its pictures. The runs stay in runs/."""

import ast
import base64
import io
import subprocess
import sys
from pathlib import Path

from PIL import Image

import banach_gbd
from banach_gbd.cli.examples import shipped
from banach_gbd.report import answers
from banach_gbd.report.images import images

DOCS = Path(__file__).parent
RUNS = DOCS.parent / "runs" / "gallery"
HEIGHT = 420  # pixels
# In the page's order. Others follow, on two levels.
FLAGS = {
    "cold_plate": "--levels 1",
    "plate": "--levels 3 --study",
    "heaters": "--set n=32 --certify",
    "coolers": "--set n=32 --certify",
    "sources": "--set n=32 --certify",
    "membrane": "--levels 4",
}
INTRODUCTION = """# Gallery

`make gallery` solves each example with the command shown, and writes this page.
`banach-gbd examples NAME` copies an example out, and `--out DIR` adds its [report](report.md).
"""


def solved(name, flags):
    words = ["solve", name, *flags.split(), "--out", str(RUNS / name), "--resume"]
    subprocess.run([sys.executable, "-m", "banach_gbd", *words], check=True)
    return banach_gbd.load(RUNS / name)


def draw(result, path):
    """The design beside the first field. Returns whether there is anything to draw."""
    figures = result.figures()
    chosen = [f"{kind} {name}" for kind in ("design", "schedule") for name in result.design]
    kinds = (tuple(chosen), "field")
    titles = [title for kind in kinds for title in [t for t in figures if t.startswith(kind)][:1]]
    parts = []
    for uri in images({title: figures[title] for title in titles}).values():
        part = Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("RGB")
        parts.append(part.resize((part.width * HEIGHT // part.height, HEIGHT), Image.LANCZOS))
    if parts:
        whole, left = Image.new("RGB", (sum(part.width for part in parts), HEIGHT)), 0
        for part in parts:
            whole.paste(part, (left, 0))
            left += part.width
        whole.quantize(dither=Image.Dither.NONE).save(path, optimize=True)
    return bool(parts)


def entry(name, source):
    flags = FLAGS.get(name, "--levels 2" * ("discretizations" in source.read_text()))
    result = solved(name, flags)
    purpose, *rest = ast.get_docstring(ast.parse(source.read_bytes())).split("\n\n")
    parts = [f"## {name}", purpose]
    parts += [f"```text\n{text}\n```" if "s.t." in text else text for text in rest]
    if draw(result, DOCS / "gallery" / f"{name}.png"):
        parts.append(f"![The solution of {name}](gallery/{name}.png)")
    said, build = answers.confidence(result), answers.in_one_line(answers.build(result))
    facts = [
        f"`banach-gbd solve {name} {flags}".rstrip() + "`",
        *[f"Build `{build}`."] * bool(build),
    ]
    facts += [answers.cost(result), said["certificate" if result.certificate else "search"]]
    return "\n\n".join([*parts, "\n".join(f"- {fact}" for fact in facts)]) + "\n"


def main():
    (DOCS / "gallery").mkdir(exist_ok=True)
    examples = shipped()
    entries = [entry(name, examples[name]) for name in dict.fromkeys([*FLAGS, *examples])]
    (DOCS / "gallery.md").write_text("\n".join([INTRODUCTION, *entries]))


if __name__ == "__main__":
    main()
