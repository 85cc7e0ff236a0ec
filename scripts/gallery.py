"""Run every preset, and write docs/reference/gallery.md and its pictures. A preset that warns is a failure."""

import re
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from PIL import Image
from product import ROOT, datasets

SIDE = 192
# The field to show, where it is not the first that the system evolves.
SHOWN = {"boussinesq": "b", "gray-scott": "v", "navier-stokes-3d": "ux", "forced-turbulence-3d": "ux", "shallow-water": "h"}
SHOWN |= {"channel-flow": "omega", "rayleigh-benard": "T"}
HEAD = """# Gallery

Each preset is a ready case. `duhamel run NAME` runs it, and `duhamel new NAME > case.toml` gives
you a commented copy to edit. The picture of a 1D run has x across and time going up. Any other
picture shows the end of the run, as a slice if the run is in 3D.

<!-- `make gallery` writes this page from the presets. Edit those, or scripts/gallery.py. -->
"""


def draw(values: Any, path: Path, width: int) -> None:
    low, high = np.quantile(values, [0.002, 0.998])
    is_signed = min(high, -low) > 0.05 * max(high, -low)
    if is_signed:
        low, high = -max(high, -low), max(high, -low)
    share = Image.fromarray(((values - low) / (high - low)).T[::-1].astype(np.float32))
    levels = np.asarray(share.resize((width, SIDE), Image.Resampling.BICUBIC))
    colours = matplotlib.colormaps["RdBu_r" if is_signed else "viridis"](levels, bytes=True)
    Image.fromarray(colours[..., :3]).save(path, quality=88)


def section(preset: Path) -> str:
    text = preset.read_text(encoding="utf-8")
    case = tomllib.loads(text)
    system = case["equation"]["system"].strip()
    field = SHOWN.get(preset.stem) or re.findall(r"(?<=dt\()\w+|\w+(?=_t )", system)[0]
    began = time.perf_counter()
    has_walls = "boundary" in case
    (values,) = datasets(preset, ("output.grid=uniform",) if has_walls else (), field, is_clean=True)
    print(f"{preset.stem}: {time.perf_counter() - began:.1f} s", file=sys.stderr)
    if np.iscomplexobj(values):
        values, field = (abs(values), f"abs({field})") if values.ndim == 2 else (values.real, f"re({field})")
    plane = values.T if values.ndim == 2 else values[-1] if values.ndim == 3 else values[-1, :, :, values.shape[3] // 8]
    draw(plane, ROOT / f"docs/gallery/{preset.stem}.jpg", 3 * SIDE if has_walls else SIDE)
    parameters = ", ".join(f"`{name}` = {value:g}" for name, value in case.get("parameters", {}).items()) or "none"
    diagnostics = ", ".join(f"`{name}`" for name in case["diagnostics"])
    return f"""
## {preset.stem}

{text.splitlines()[0].lstrip("# ")}

![{field}](../gallery/{preset.stem}.jpg)

```text
{system}
```

- The picture shows `{field}`.
- Parameters: {parameters}.
- Diagnostics: {diagnostics}.
"""


def main() -> None:
    (ROOT / "docs/gallery").mkdir(exist_ok=True)
    sections = [section(preset) for preset in sorted((ROOT / "presets").glob("*.toml"), key=lambda path: path.stem)]
    (ROOT / "docs/reference/gallery.md").write_text(HEAD + "".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
