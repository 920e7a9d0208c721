"""A decoding plugin for pydicom on imagecodecs, so that a plain install reads what archives send."""

from functools import cache
from typing import Any

from ..libraries import Library, pydicom

imagecodecs = Library("imagecodecs")

_JPEG = "1.2.840.10008.1.2.4"
_CODECS = {
    **{f"{_JPEG}.{number}": "jpeg8_decode" for number in (51, 57, 70)},  # 12-bit and lossless JPEG
    **{f"{_JPEG}.{number}": "jpegls_decode" for number in (80, 81)},
    **{f"{_JPEG}.{number}": "jpeg2k_decode" for number in (90, 91, 201, 202, 203)},
}


@cache
def register() -> None:
    """After pydicom's own plugins: it is tried only where they fail."""
    for syntax in _CODECS:
        decoder = pydicom.pixels.get_decoder(syntax)
        try:
            decoder.add_plugin("imagecodecs", (__name__, "decode"))
        except ValueError:  # another thread was first
            continue


def is_available(syntax: str) -> bool:
    return syntax in _CODECS


def decode(stream: bytes, runner: Any) -> bytes:
    codec = _CODECS[runner.transfer_syntax]
    options = {}
    if codec == "jpeg8_decode" and runner.samples_per_pixel == 3:  # pydicom converts the colours itself
        space = "RGB" if runner.photometric_interpretation == "RGB" else "YCBCR"
        options = {"colorspace": space, "outcolorspace": space}
    pixels = getattr(imagecodecs, codec)(stream, **options)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", int(pixels.shape[-1] != runner.samples_per_pixel))
    return bytes(pixels.astype(f"<{pixels.dtype.kind}{runner.bits_allocated // 8}").tobytes())
