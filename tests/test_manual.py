"""The manual's examples run, on tiny made-up files, and its links lead somewhere."""

import ast
import re
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nibabel
import numpy as np
import pytest
import tensorly.datasets
from volumes import fields, marked

from napari_nltfnn import _cli
from napari_nltfnn._completion.run import Run
from napari_nltfnn._formats import Volume, write
from napari_nltfnn._solvers import method_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Its examples are pieces of the source, and have tests of their own.
FOR_DEVELOPERS = "architecture.md"
DATA = np.float32(1000) * fields((20, 22, 14))
SPOT = marked(DATA.shape, np.s_[8:11, 8:11, 5:7])
# Bash expands the loops and the quotes. It can find no program, and only prints this one's arguments.
SHELL = "PATH=/nonexistent; napari-nltfnn() { printf '%s\\0' \"$@\"; echo; }\n"


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def provide(name, values):
    """A file of this name, in the format that its suffix asks for, unless an earlier example wrote it."""
    if (path := Path(str(name).replace("*", "one"))).exists():
        return
    path.parent.mkdir(exist_ok=True)
    if ".nii" in path.name:
        nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), path)
    else:
        write(path, Volume(values))


def command(words):
    if "--scheduler" in words:  # the tests of tiling start clusters
        del words[words.index("--scheduler") : words.index("--scheduler") + 2]
    arguments = _cli._parser().parse_args(words)
    for path in (*arguments.mask, *arguments.leave):
        provide(path, np.uint8(SPOT))
    for path in arguments.inputs:
        provide(path, DATA if arguments.mask or arguments.sampling_rate else np.where(SPOT, np.nan, DATA))
    assert _cli.main(words) == 0, words


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """An empty folder with one subject, a small sample, and few iterations of the published methods."""
    start = Run.__init__

    def briefly(run, inputs, settings, *rest, **options):
        settings = settings if method_for(settings).learns else replace(settings, max_iterations=2)
        start(run, inputs, settings, *rest, **options)

    monkeypatch.setattr(Run, "__init__", briefly)
    scene = SimpleNamespace(tensor=fields((92, 92, 24)))
    monkeypatch.setattr(tensorly.datasets, "load_indian_pines", lambda: scene)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub-01").mkdir()


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name != FOR_DEVELOPERS],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tiny, monkeypatch):
    names = {"data": DATA.copy()}
    for language, code in examples(page):
        if language == "sh":
            done = subprocess.run(["bash", "-c", SHELL + code], capture_output=True, text=True, check=False)
            lines = [line for line in done.stdout.splitlines() if "\0" in line]
            assert len(lines) == len(re.findall(r"^\s*napari-nltfnn ", code, re.M)), done.stderr
            for line in lines:
                command(line.split("\0")[:-1])
            continue
        for name in re.findall(r'"([\w/]+\.(?:npy|nii\.gz))"', re.sub(r".*save\(.*", "", code)):
            provide(name, np.uint8(SPOT) if re.search("mask|lesion", name) else DATA)
        with monkeypatch.context() as patch:
            patch.setattr(subprocess, "run", lambda words, check: command(words[3:]))
            exec(compile(code, page.name, "exec"), names)


def kinds_in(path):
    """What its Notices are given as their kind: in so many words, or as the keys of a table."""
    if not re.search(r"_notices import .*Notice", source := path.read_text("utf-8")):
        return set()
    nodes = list(ast.walk(ast.parse(source)))
    given = [
        node.args[0] for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "Notice"
    ]
    if any(isinstance(kind, ast.Name) for kind in given):
        given += [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys]
    return {kind.value for kind in given if isinstance(kind, ast.Constant)}


def test_every_kind_of_warning_has_its_remedy():
    kinds = set().union(*map(kinds_in, (ROOT / "src").rglob("*.py")))
    assert {"phase", "tight mask", "cut spectra"} <= kinds
    cells = re.findall(r"^\| ([^|]+) \|[^|]+\|[^|]+\|$", (ROOT / "docs/judging.md").read_text("utf-8"), re.M)
    assert kinds <= {kind for cell in cells for kind in cell.split(", ")}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
            )
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken
