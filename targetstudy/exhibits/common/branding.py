"""An organization's logo and colour."""

import base64

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.protocol.model import AnyProtocol, folder_of

ACCENT = "#004c78"
_KINDS_BY_FIRST_BYTES = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}
_MOST_BYTES = 2_000_000
# WCAG asks for 4.5 to 1, and links also stand on the callouts' pale ground.
_LEAST_CONTRAST = 5.3


def read_logo(protocol: AnyProtocol) -> dict[str, bytes]:
    """Reads the logo's file, and gives it under the name that it has in a bundle. Empty where there is none."""
    if not protocol.report.logo:
        return {}
    try:
        path = folder_of(protocol) / protocol.report.logo.replace("\\", "/")
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise StudyError(
            f"report.logo cannot be read: {error.strerror}. Its path is relative to the protocol."
        ) from None
    kind = next((kind for start, kind in _KINDS_BY_FIRST_BYTES.items() if content.startswith(start)), None)
    if not kind or len(content) > _MOST_BYTES:
        raise StudyError(f"report.logo must be a PNG or JPEG file of up to {_MOST_BYTES // 10**6} MB.")
    return {f"logo.{kind}": content}


def logo_address(protocol: AnyProtocol) -> str | None:
    """An address that holds the logo itself, if there is one."""
    for name, content in read_logo(protocol).items():
        kind = name.removeprefix("logo.")
        return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return None


def accent(protocol: AnyProtocol) -> str:
    """The organization's colour, darkened until it can be read as text on white."""
    colour = protocol.report.colour or ACCENT
    channels = np.array(list(bytes.fromhex(colour[1:])))
    while _contrast_with_white(channels / 255) < _LEAST_CONTRAST:
        channels = channels * 19 // 20
    return "#" + bytes(channels.tolist()).hex()


def _contrast_with_white(channels: np.ndarray) -> float:
    """WCAG's ratio, for red, green and blue from 0 to 1."""
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    luminance = float(linear @ [0.2126, 0.7152, 0.0722])
    return 1.05 / (luminance + 0.05)
