"""An organization's logo and colour."""

import base64

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.protocol.model import AnyProtocol, folder_of

ACCENT = "#004c78"
_KINDS = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}
_MOST_BYTES = 2_000_000
# WCAG asks for 4.5 to 1, and links also stand on the callouts' pale ground.
_LEAST_CONTRAST = 5.3


def read_logo(protocol: AnyProtocol) -> dict[str, bytes]:
    """By the name that it has in a bundle. Empty where there is none."""
    if not protocol.report.logo:
        return {}
    try:
        with (folder_of(protocol) / protocol.report.logo.replace("\\", "/")).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise StudyError(
            f"report.logo cannot be read: {error.strerror}. Its path is relative to the protocol."
        ) from None
    kind = next((kind for start, kind in _KINDS.items() if content.startswith(start)), None)
    if not kind or len(content) > _MOST_BYTES:
        raise StudyError(f"report.logo must be a PNG or JPEG file of up to {_MOST_BYTES // 10**6} MB.")
    return {f"logo.{kind}": content}


def logo_address(protocol: AnyProtocol) -> str | None:
    logos = read_logo(protocol).items()
    return next((f"data:image/{name[5:]};base64,{base64.b64encode(content).decode()}" for name, content in logos), None)


def accent(protocol: AnyProtocol) -> str:
    """The organization's colour, darkened until it can be read as text on white."""
    channels = np.array(list(bytes.fromhex((protocol.report.colour or ACCENT)[1:])))
    while 1.05 / (_luminance(channels / 255) + 0.05) < _LEAST_CONTRAST:
        channels = channels * 19 // 20
    return "#" + bytes(channels.tolist()).hex()


def _luminance(channels: np.ndarray) -> float:
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    return float(linear @ [0.2126, 0.7152, 0.0722])
