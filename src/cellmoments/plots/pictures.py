"""From figures to the pictures that the commands save."""

from collections.abc import Mapping
from functools import cache
from io import BytesIO
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from cellmoments.base.cell_shapes import SPHERE
from cellmoments.io.files import PathLike
from cellmoments.io.safe_writing import writing
from cellmoments.plots.files import picture_paths, write_picture
from cellmoments.plots.layout import settle
from cellmoments.plots.style import SYMBOLS, panels

_DPI = 130
_PNG_OPTIONS = {"compress_level": 3}  # a third quicker than the default of 6, for files 7% larger


def picture_of(figure: Figure, ending: str) -> bytes:
    """The content of the figure's "png" or "pdf" file. It uses the figure up: see `settle`."""
    figure.set_dpi(_DPI)
    renderer = FigureCanvasAgg(figure).get_renderer()
    renderer.mathtext_parser = _first_renderer().mathtext_parser
    settle(figure, renderer)
    file = BytesIO()
    if ending == "png":
        figure.savefig(file, dpi=_DPI, format=ending, pil_kwargs=dict(_PNG_OPTIONS))
    else:
        figure.savefig(file, dpi=_DPI, format=ending)
    return file.getvalue()


@cache
def _first_renderer() -> RendererAgg:
    """The renderer whose parser of formulae all figures share, so that a label which recurs is parsed once."""
    return RendererAgg(1, 1, _DPI)


def warm_up(ending: str) -> None:
    """Draw a small picture, so that the fonts, the parser of formulae and the commonest labels are loaded."""
    figure, (axis,) = panels(1, width=2, height=3)
    axis.set(yscale="log", ylim=(1e-7, 10), xticks=[], xlabel=SYMBOLS[SPHERE].radius)
    picture_of(figure, ending)


def save_figures(figures: Mapping[str, Figure], folder: Path, overwrite: bool) -> list[Path]:
    """Save each figure as PNG under its name, and return the paths. It uses the figures up."""
    paths = picture_paths(figures, folder, "png", overwrite)
    for name, path in paths.items():
        write_picture(picture_of(figures[name], "png"), path, overwrite)
    return list(paths.values())


def save_figure(figure: Figure, path: PathLike, overwrite: bool) -> None:
    """Save a figure in the format that the file's ending names, or as PNG if it has none."""
    with writing(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=_DPI, format=Path(path).suffix[1:].lower() or "png")
