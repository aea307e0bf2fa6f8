"""A papermill engine with no kernel, for the documents that ship with the package.

A kernel would load every library a second time, which costs more than the report does. Their cells only call `report`
and show what it gives, so nothing is lost. A user's document is any code at all, and always gets a kernel.
"""

import ast
import threading
from typing import Any

from nbformat.v4 import new_output
from papermill.engines import Engine, papermill_engines

from targetstudy.errors import StudyError

NAME = "targetstudy-inline"
# matplotlib's settings belong to the process, and a Dask worker may have several threads.
_figure_settings_lock = threading.Lock()


def run_cell(source: str, namespace: dict[str, Any]) -> Any:
    """Gives the value of its last line, if that is an expression."""
    module = ast.parse(source)
    last = module.body[-1] if module.body else None
    if not isinstance(last, ast.Expr):
        exec(compile(module, "<cell>", "exec"), namespace)
        return None
    exec(compile(ast.Module(module.body[:-1], []), "<cell>", "exec"), namespace)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace)


class _InlineEngine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> None:
        namespace: dict[str, Any] = {}
        with _figure_settings_lock:
            for cell in (cell for cell in nb_man.nb.cells if cell.cell_type == "code"):
                try:
                    shown = run_cell(cell.source, namespace)
                    cell.outputs = [] if shown is None else [_as_output(shown)]
                except Exception as error:
                    raise cell_failed(cell.source, type(error).__name__, str(error)) from None


def _as_output(passage: Any) -> Any:
    data = {"text/markdown": passage._repr_markdown_(), "text/plain": repr(passage)}
    return new_output("execute_result", data, execution_count=0)


def cell_failed(source: str, kind: str, message: str) -> StudyError:
    code = next(line for line in [*source.splitlines(), ""] if not line.startswith("#"))
    return StudyError(f"the document's cell that starts `{code[:60]}` failed: {kind}: {message}")


papermill_engines.register(NAME, _InlineEngine)
