"""Turns an uploaded site plan into a PNG. It runs in a process of its own, so that a bad file cannot stop the service.

python -m gridcalc.service.viewer.plan_image < UPLOAD > PNG
"""

import io
import subprocess
import sys

from gridcalc.service.refusals import Unfit

MOST_PIXELS = 80_000_000  # an A0 sheet at 225 dpi
LONGEST_SIDE = 4096  # the largest texture that every WebGL device takes
SECONDS = 60
REFUSED = 2
_KINDS = {b"\x89PNG\r\n\x1a\n": "PNG", b"\xff\xd8\xff": "JPEG", b"%PDF-": "PDF"}


def as_png(upload: bytes) -> bytes:
    kind = _kind(upload)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__], input=upload, capture_output=True, timeout=SECONDS
        )
    except subprocess.TimeoutExpired:
        raise Unfit(f"This {kind} took over {SECONDS} s to draw. Export the plan as a PNG.") from None
    if done.returncode == REFUSED:
        raise Unfit(done.stdout.decode())
    if done.returncode:
        raise Unfit(f"This {kind} cannot be read: it is damaged, or has a password. Export it again.")
    return done.stdout


def _kind(upload: bytes) -> str:
    if not (kind := next((kind for start, kind in _KINDS.items() if upload.startswith(start)), None)):
        raise Unfit("A site plan must be a PNG, a JPEG or a PDF, and this file is none of them.")
    return kind


def _convert(upload: bytes) -> bytes:
    import numpy as np
    import pypdfium2
    from PIL import Image, ImageOps

    if (kind := _kind(upload)) == "PDF":
        page = pypdfium2.PdfDocument(upload)[0]
        image = page.render((LONGEST_SIDE - 1) / max(page.get_size())).to_pil()
    else:
        Image.MAX_IMAGE_PIXELS = None  # checked here, before any is decoded
        image = Image.open(io.BytesIO(upload), formats=[kind])
        if image.width * image.height > MOST_PIXELS:
            raise Unfit(
                f"This {kind} has {image.width:,} by {image.height:,} pixels, and the limit is {MOST_PIXELS:,} in all. "
                "Export it at a lower resolution."
            )
        ImageOps.exif_transpose(image, in_place=True)
        if image.mode.startswith("I"):  # 16 bits of grey, which converting would clip
            image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    image.info.clear()
    image.save(png := io.BytesIO(), "PNG", compress_level=3)
    return png.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_convert(sys.stdin.buffer.read()))
    except Unfit as error:
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(REFUSED)
