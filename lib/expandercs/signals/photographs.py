"""Photographs that come inside scikit-image's wheel, and so need no download."""

import numpy as np

CREDITS = {
    "camera": "Lav Varshney, CC0",
    "astronaut": "NASA, public domain",
    "coins": "Brooklyn Museum, no known copyright restrictions",
    "chelsea": "Stefan van der Walt, CC0",
    "coffee": "Rachel Michetti, CC0",
    "rocket": "SpaceX, public domain",
}


def photograph(name: str, size: int) -> np.ndarray:
    """The central square of a photograph in `CREDITS`, in grey from 0 to 1, at size × size pixels."""
    from skimage import color, data, transform

    image = getattr(data, name)() / 255
    grey = color.rgb2gray(image) if image.ndim == 3 else image
    side = min(grey.shape)
    top, left = ((length - side) // 2 for length in grey.shape)
    return transform.resize(grey[top : top + side, left : left + side], (size, size))
