"""`check`: runs a protocol without intervals, and shows what was understood and what to look at."""

import sys
from pathlib import Path

from targetstudy.api import naming_faults, open_protocol
from targetstudy.cli import tell
from targetstudy.cli.console import console_for
from targetstudy.errors import collecting_warnings, counting
from targetstudy.protocol.model import changed


def check(file: Path, parameters: dict[str, str], data: Path | None, *, unmasked: bool) -> None:
    protocol = open_protocol(file, replicates=0)
    if unmasked:
        protocol = changed(protocol, privacy={"min_count": 0})
    with collecting_warnings() as warnings, naming_faults(protocol):
        try:
            console_for(protocol).check(parameters, data)
        finally:
            sys.stdout.flush()
            for message in warnings:
                tell(f"warning: {message}")
    if warnings:
        count = counting(len(warnings), "warning")
        print(f"The protocol runs, but with {count} to look at.")
    else:
        print("The protocol and its data are sound.")
