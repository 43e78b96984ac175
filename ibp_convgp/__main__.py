"""Fit the paper's second example, print the true and the found graph, and save a figure."""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.utils import Bunch

from ibp_convgp import IBPConvGP, datasets, metrics, plots
from ibp_convgp._linalg import Array


def graph_text(edges: Array, model: IBPConvGP) -> str:
    """A (D, K) graph as a table of ones and zeros."""
    columns = [f"u{q + 1}" for q in range(edges.shape[1])]
    return pd.DataFrame((edges > 0.5).astype(int), model.output_names_, columns).to_string()


def draw(model: IBPConvGP, data: Bunch) -> Figure:
    """The latents beside the true ones, the graph, and the outputs."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    grid = figure.add_gridspec(1, 3, width_ratios=[4, 3, 4])
    left, middle, right = (figure.add_subfigure(grid[i]) for i in range(3))
    left.suptitle("Hidden forces, recovered", fontweight="bold")
    middle.suptitle("Which drives which", fontweight="bold")
    right.suptitle("Observed outputs", fontweight="bold")
    forces = plots.latents(model, ax=left.subplots(max(model.n_latents_, 1), sharex=True))
    plots.graph(model, ax=middle.subplots())
    signals = plots.outputs(model, ax=right.subplots(len(model.output_names_), sharex=True))

    # The data fix neither the order of the latents nor their signs.
    means = model.predict_latent(data.X)
    partners = metrics._match_latents(model.edge_probabilities_, data.edges)[0]
    for ax, mean, q in zip(np.ravel(forces), means.T, partners, strict=False):
        if (truth := data.latents[:, q : q + 1]).size:  # it is empty for a latent too many
            ax.plot(data.X, truth * np.sign(mean @ truth), "k--", lw=1, zorder=4, label="truth")
    for column in map(np.ravel, (forces, signals)):
        low, high = column[0].get_ylim()
        column[0].set_ylim(low, high + 0.3 * (high - low))  # room for the legend
        column[0].legend(loc="upper center", ncols=3, fontsize="small", frameon=False)
        for ax in column:
            ax.set_xlabel("time" if ax is column[-1] else "")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser("python -m ibp_convgp", description=__doc__)
    default = "ibp_convgp_demo.png"
    parser.add_argument("figure", nargs="?", default=default, help=f"default: {default}")
    path = parser.parse_args().figure

    print("Three damped oscillators, driven by two hidden forces. Fitting...", flush=True)
    data = datasets.toy2(random_state=0)
    model = IBPConvGP(kernel="ode2", random_state=0).fit(data.X, data.Y)
    print(f"\nTrue graph:\n{graph_text(data.edges, model)}")
    print(f"\nFound graph:\n{graph_text(model.edge_probabilities_, model)}")
    print(f"\nWrong edges: {metrics.edge_errors(model.edge_probabilities_, data.edges)}\n")
    fitted = zip(model.output_names_, model.kernels_, data.parameters, strict=True)
    for name, kernel, true in fitted:
        print(f"{name}: found {kernel}, true {type(kernel)(**true)}")
    try:
        draw(model, data).savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        parser.error(f"cannot save the figure ({error}); name another file")
    print(f"\nFigure saved as {path}")


if __name__ == "__main__":
    main()
