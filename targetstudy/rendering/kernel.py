"""One Python kernel for each worker, wiped between documents: starting it costs more than most reports do."""

import atexit
import os
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from targetstudy.errors import StudyError

_WIPE = """
import os, sys
os.chdir({folder!r})
os.environ.update({environment!r})
if "matplotlib.pyplot" in sys.modules:
    sys.modules["matplotlib.pyplot"].close("all")
get_ipython().reset(new_session=False)
"""
_local = threading.local()


class _LentKernelEngine(Engine):
    """Papermill's own engine opens a new client for each notebook, and leaves it open on a kernel it was lent."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        runner = PapermillNotebookClient(nb_man, km=options["km"], timeout=None)
        runner.kc = options["kc"]
        return runner.execute()


papermill_engines.register("targetstudy", _LentKernelEngine)


class _Kernel:
    def __init__(self) -> None:
        self.home = Path(tempfile.mkdtemp(prefix="ts"))
        # No kernel folders: the kernel must be this interpreter, whatever else is registered as python3.
        # Asynchronous, or nbclient's wait for a cell blocks its own check that the kernel is alive.
        self.manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.manager.connection_file = str(self.home / "kernel.json")
        if os.name == "posix" and len(str(self.home)) < 90:
            self.manager.transport = "ipc"  # No port is opened at all.
            self.manager.ip = str(self.home / "k")
        run_sync(self.manager.start_kernel)(
            extra_arguments=[
                "--HistoryManager.enabled=False",
                "--IPKernelApp.exec_lines=import targetstudy.document",
            ],
            env={**os.environ, "IPYTHONDIR": str(self.home)},
            cwd=str(self.home),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.client: Any = None
        self.owner = os.getpid()
        atexit.register(self.stop)

    def run(self, code: str) -> None:
        if self.client is None:
            self.client = self.manager.client()
            self.client.start_channels()
            run_sync(self.client.wait_for_ready)(timeout=300)
        reply = run_sync(self.client.execute_interactive)(
            code, silent=True, timeout=300, allow_stdin=False, output_hook=lambda _: None
        )
        if reply["content"]["status"] != "ok":
            raise RuntimeError(reply["content"].get("evalue"))

    def stop(self) -> None:
        if os.getpid() == self.owner and self.manager.has_kernel:
            if self.client is not None:
                self.client.stop_channels()
            run_sync(self.manager.shutdown_kernel)(now=True)
            shutil.rmtree(self.home, ignore_errors=True)


def warm_up() -> _Kernel:
    """Starts this thread's kernel, which then loads its libraries while the caller does other work."""
    kernel: _Kernel | None = getattr(_local, "kernel", None)
    if kernel is None or not run_sync(kernel.manager.is_alive)():
        kernel = _local.kernel = _Kernel()
    return kernel


@contextmanager
def clean_kernel(folder: Path, environment: dict[str, str]) -> Iterator[tuple[AsyncKernelManager, Any]]:
    """A kernel with no variables or figures, at work in `folder`. One that saw a failure is not used again."""
    kernel = warm_up()
    try:
        try:
            kernel.run(_WIPE.format(folder=str(folder), environment=environment))
        except (RuntimeError, TimeoutError) as error:
            raise StudyError(f"a Python kernel for the document could not be started: {error}") from None
        yield kernel.manager, kernel.client
        # Windows cannot delete a folder that a process is in.
        kernel.run(_WIPE.format(folder=str(kernel.home), environment={}))
    except BaseException:
        _local.kernel = None
        kernel.stop()
        raise
