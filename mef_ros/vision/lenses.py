"""The lens models, under the names that people give them."""

from mef_ros.errors import InputError

# The numbers of coefficients that each may have.
UNIFIED = {"double_sphere": (2,), "extended_unified": (2,), "omnidirectional": (5,)}  # OpenCV lacks these
MODELS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,), **UNIFIED}
_OTHER_NAMES = {"fisheye": "equidistant", "radtan": "plumb_bob", "brown_conrady": "plumb_bob"}


def lens(name: str, D: list[float]) -> tuple[tuple[float, ...], str]:
    """Drivers pad D with zeros, cut it short, and mix up the two models of which one extends the other."""
    model = name.strip().lower()
    model = _OTHER_NAMES.get(model, model)
    if model in ("", "none"):
        if any(D) and len(D) == 4:
            raise InputError("the distortion model is empty, and 4 coefficients fit more than one model")
        model = "plumb_bob"
    if model not in MODELS:
        return tuple(D), name[:40]  # for Camera to name
    used = max((i + 1 for i, k in enumerate(D) if k), default=0)
    if model in UNIFIED:
        return tuple(D[: max(used, *UNIFIED[model])]), model
    if model != "equidistant":
        if not used:
            return (), "plumb_bob"
        model = "plumb_bob" if used <= 5 else "rational_polynomial"
    count = 5 if model == "plumb_bob" else next((n for n in MODELS[model] if n >= used), used)
    return tuple(D[:used] + [0.0] * (count - used)), model
