"""The parts of the manual that are generated. `python -m tests.manual` writes them afresh.

They are the output under each `$ calib` line of a console block, and `docs/functions.md`.
"""

import contextlib
import importlib
import inspect
import io
import re
import shlex
import tempfile
import textwrap
from pathlib import Path

from calib import console
from calib.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FUNCTIONS = ROOT / "docs" / "functions.md"
BLOCK = re.compile(r"^```(python|sh|console)\n(.*?)^```", re.M | re.S)
_WIDTH = 100
_INTERNAL = ("dated_at", "from_dataset", "from_saved", "log_priors", "rate_models", "to_dataset")
_INTERNAL += ("amended", "group", "loss_processes", "processes_at")
_NOT_RUN = ("calib demo",)  # The install test runs the demo.


def run(line):
    """What a command prints on standard output, without its notes."""
    out, err, width = io.StringIO(), io.StringIO(), console.stdout._width
    console.stdout.width = _WIDTH
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main(shlex.split(line.replace("\\\n", " "), comments=True)[1:])
    except SystemExit as stopped:
        assert not stopped.code, f"{line}\n{err.getvalue()}"
    finally:
        console.stdout._width = width
    shown = re.split(r"^Note: ", out.getvalue().replace(str(Path.cwd()), "."), flags=re.M)[0]
    return "".join(row.rstrip() + "\n" for row in shown.splitlines()).strip("\n") + "\n"


def rerun(text, name):
    """Run a page's examples in the current folder, and give the page with today's output."""
    namespace = {"__name__": "example"}

    def block(match):
        language, body = match.groups()
        if language == "python":
            exec(compile(body, name, "exec"), namespace)
            return match[0]
        prompt = r"\$ " if language == "console" else ""
        lines = re.findall(rf"^{prompt}(calib (?:.*\\\n)*.*)$", body, re.M)
        shown = [f"$ {line}\n{run(line)}" for line in lines if not line.startswith(_NOT_RUN)]
        shown = [re.sub(r"(?s)^(\$ calib examples)\n.*", r"\1", each) for each in shown]
        return "```console\n" + "\n".join(shown).rstrip() + "\n```" if prompt else match[0]

    return BLOCK.sub(block, text)


def functions_page():
    """Each public function and class, with its arguments and its docstring."""
    parts = [
        "# Functions and classes\n",
        "Every public name, from its docstring. `python -m tests.manual` writes this page.\n",
    ]
    for package in ("calib", "pricing", "likelihoods"):
        parts.append(f"## `{package}`\n")
        module = importlib.import_module(package)
        names = sorted(set(module.__all__) - {"datasets", "distributions"})
        for name in sorted(names, key=str.lower):
            found = getattr(module, name)
            parts.append(_entry(f"{package}.{name}", found, "###"))
            parts += [_entry(f"{name}.{key}", each, "####") for key, each in _methods(found)]
    return "\n".join(parts)


def _methods(found):
    if not found.__name__.endswith(("Claims", "Fit", "Specification", "Contract")):
        return []
    members = inspect.getmembers(found, inspect.isroutine)
    shown = [(key, each) for key, each in members if key[0] != "_" and key not in _INTERNAL]
    return [(key, each) for key, each in shown if callable(each) and each.__doc__]


def _entry(name, found, heading):
    words = re.split(r"\n\s*>>> ", inspect.getdoc(found) or "")[0].strip()
    if name.endswith(("Error", ".Fit", "Quote", "Specification", "Claims")):  # Not made by hand.
        return f"{heading} `{name}`\n\n{words}\n"
    given = [p for p in inspect.signature(found).parameters.values() if p.name != "self"]
    bare = inspect.Signature([p.replace(annotation=p.empty, default=_default(p)) for p in given])
    call = textwrap.fill(
        f"{name.rpartition('.')[2]}{bare}", _WIDTH, subsequent_indent="    ", break_on_hyphens=False
    )
    shown = f"```text\n{call}\n```" if "\n" in call else f"`{call}`"
    return f"{heading} `{name}`\n\n{shown}\n\n{words}\n"


class _Elided:
    def __repr__(self):
        return "…"


def _default(parameter):
    plain = isinstance(parameter.default, str | int | float | tuple | None)
    return parameter.default if plain or parameter.default is parameter.empty else _Elided()


if __name__ == "__main__":
    FUNCTIONS.write_text(functions_page(), "utf-8")
    for page in PAGES:
        if "```console" in (text := page.read_text("utf-8")):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                page.write_text(rerun(text, page.name), "utf-8")
