"""What the experiments share: their options, and how they save."""

import argparse
from pathlib import Path


def parser(description):
    options = argparse.ArgumentParser(description=description)
    default = Path(__file__).parent / "results"
    options.add_argument("--out", type=Path, default=default, help="folder for the results")
    return options


def save(folder, name, dataset, figure):
    folder.mkdir(parents=True, exist_ok=True)
    for key in dataset.coords:
        if dataset[key].dtype.kind == "U":  # Zarr has no standard for fixed-width text.
            dataset = dataset.assign_coords({key: dataset[key].astype(object)})
    dataset.to_zarr(folder / f"{name}.zarr", mode="w", consolidated=False)
    figure.savefig(folder / f"{name}.png", dpi=130)
    print(f"Wrote {folder / name}.zarr and .png")
