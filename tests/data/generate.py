"""Write the sample files: one generated chain and one price series, in many vendors' layouts."""

from pathlib import Path

from tests.data import chain_layouts, price_layouts

FOLDER = Path(__file__).parent


def contents():
    """The bytes of each file, by its path."""
    return {
        FOLDER / folder / f"{name}.csv": layout.text().encode()
        for folder, layouts in (("chains", chain_layouts), ("prices", price_layouts))
        for name, layout in layouts.LAYOUTS.items()
    }


if __name__ == "__main__":
    for path, data in contents().items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
