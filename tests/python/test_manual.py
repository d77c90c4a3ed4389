"""The manual's examples, the type stubs and notebooks."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import phasecal
import pytest
from rigs import CHECKOUT, command

# The loader in export.md needs a board, and runs against a mock of one in tests/commands.
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
PAGES = [page for page in PAGES if "```python\n" in page.read_text() and page.name != "export.md"]


def python(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_pages_examples_run_with_only_the_files_of_init(page):
    command("init")
    Path("examples.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)))
    assert python("examples.py")


def test_the_readme_and_the_python_page_have_examples():
    assert {"README.md", "python.md"} <= {page.name for page in PAGES}


def test_the_stubs_are_those_of_the_compiled_module():
    assert "Success" in python("-m", "mypy.stubtest", "phasecal._native")


def test_a_type_checker_takes_right_calls_and_names_wrong_ones():
    right = "import phasecal\nresult = phasecal.calibrate('a.toml', lambda state, f: state.phase_code.sum(), seed=1)\n"
    Path("right.py").write_text(right + "codes: int = result.constants.phase_code.size\n")
    Path("wrong.py").write_text(right + "phasecal.pattern('a.toml', steer=(1, 2))\nresult.gain\n")
    assert "Success" in python("-m", "mypy", "--strict", "right.py")
    found = subprocess.run([sys.executable, "-m", "mypy", "wrong.py"], capture_output=True, text=True).stdout
    assert '"steer"' in found and '"gain"' in found


def test_each_function_is_typed_with_the_commands_options():
    stub = ast.parse(Path(phasecal.__file__).with_name("_options.pyi").read_text())
    classes = {node.name: node for node in stub.body if isinstance(node, ast.ClassDef)}

    def keys(name):
        own = {line.target.id for line in classes[name].body if isinstance(line, ast.AnnAssign)}
        return own.union(*(keys(base.id) for base in classes[name].bases if base.id in classes))

    public = [getattr(module, name) for module in (phasecal, phasecal.nearfield) for name in module.__all__]
    functions = [own for own in public if inspect.isfunction(own) and own is not phasecal.load]
    assert len(functions) == 23
    for function in functions:
        typed = keys(re.search(r"_options\.(\w+)", function.__annotations__["options"])[1])
        assert set(inspect.signature(function).parameters) - set(function.__annotations__) == typed, function
        assert all(f"\n    {name}: " in function.__doc__ for name in typed)


@pytest.mark.filterwarnings("ignore")
def test_a_notebook_shows_the_bar_and_then_the_report():
    command("init")
    source = """import phasecal, IPython.display as shown
bars, html = [], shown.HTML
shown.HTML = lambda text: bars.append(text) or html(text)
result = phasecal.calibrate("arrays/demo.toml", "sim", unit='"><script>')
assert any("<progress" in bar for bar in bars)
result"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    nbclient.NotebookClient(notebook, timeout=120).execute()
    shown = notebook.cells[0].outputs[-1]["data"]
    assert "Uncertainty" in shown["text/plain"]
    assert shown["text/html"].startswith("<iframe") and "Aperture" in shown["text/html"]
    assert shown["text/html"].count("<") == 2
