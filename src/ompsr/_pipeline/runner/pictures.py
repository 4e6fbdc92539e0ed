"""A picture's scores against its original, and the picture as text for a job's record."""

import base64
import io
from typing import Any

import numpy as np

# The Gaussian window of SSIM, in pixels (Wang, Bovik, Sheikh and Simoncelli, 2004).
_WINDOW, _DEVIATION = 11, 1.5


def scores(original: Any, picture: Any) -> dict[str, float]:
    """The range is 1 for values within 0 and 1, as an image file's are, and else the original's."""
    from skimage import metrics

    within = original.min() >= 0 and original.max() <= 1
    extent = 1.0 if within else float(np.ptp(original) or np.abs(original).max())
    original = original.squeeze()
    picture = picture.squeeze()
    with np.errstate(divide="ignore"):
        result = {"psnr": metrics.peak_signal_noise_ratio(original, picture, data_range=extent)}
    side = min(original.shape, default=1)
    if (window := min(_WINDOW, side - 1 + side % 2)) >= 3:
        result["ssim"] = metrics.structural_similarity(
            original,
            picture,
            win_size=window,
            data_range=extent,
            gaussian_weights=True,
            sigma=_DEVIATION,
            use_sample_covariance=False,
        )
    return result


def packed(picture: Any) -> str:
    """Grey levels from 0 to 1, at 8 bits."""
    from PIL import Image

    Image.fromarray(np.rint(255 * picture).astype(np.uint8)).save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()


def unpacked(text: str) -> Any:
    from PIL import Image

    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text)))) / 255
