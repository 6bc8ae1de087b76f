"""Write docs/images/ebola_map.png, the map that the README and the manual show."""

import io
from pathlib import Path

from PIL import Image

import diffnet_pymc as dn

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "ebola_map.png"


def main() -> None:
    """Fit as the Ebola notebook does, and save the map with few colours to keep it small."""
    ebola = dn.datasets.ebola()
    model = dn.DiffusionModel(ebola.series, dn.Network.from_coordinates(ebola.places))
    drawn = io.BytesIO()
    dn.plot_network(model.fit(random_seed=1)).figure.savefig(drawn, format="png", dpi=130)
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )


if __name__ == "__main__":
    main()
