"""The pictures that go with a report's document."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from emclab.drawing.search import Grid, grid_svg, search_svg
from emclab.drawing.spectrum import spectrum_svg
from emclab.names import Language
from emclab.spectrum import Spectrum
from emclab_reporting.reports.blocks import say
from emclab_reporting.reports.model import Report
from emclab_reporting.reports.sections import diagrams, readings, searches
from emclab_reporting.reports.standards import by_standard


@dataclass(frozen=True)
class Illustrations:
    """What only the PDF and the Word file need."""

    # By the result's id.
    spectra: Mapping[str, Spectrum] = field(default_factory=dict)
    # The logo and the photographs, by their file names.
    pictures: Mapping[str, bytes] = field(default_factory=dict)
    # As `spectra`, for each standard after the first.
    further_spectra: Mapping[str, Mapping[str, Spectrum]] = field(default_factory=dict)
    # The laboratory's own, if it has one.
    word_template: bytes | None = None


def pictures_for(report: Report, illustrations: Illustrations, language: Language) -> dict[str, bytes]:
    """By their file names. Those of the searches are apart, since they serve both languages."""
    spectra = {
        readings.plot_file(result): spectrum_svg(
            illustrations.further_spectra.get(name, illustrations.spectra)[result.result_id],
            own.as_shown(result),
            title=say(readings.plot_title(result), language),
            language=language,
        )
        for name, own in by_standard(report).items()
        for result in readings.plotted(own)
    }
    return {**illustrations.pictures, **diagrams.pictures(report, language), **spectra}


def search_pictures(report: Report) -> dict[str, bytes]:
    plots = {file: search for run in report.counting_runs for file, search in searches.plots_of(run)}
    grids = {searches.grid_file(grid): grid_svg(grid) for grid in set(map(Grid.of, plots.values()))}
    return grids | {file: search_svg(search) for file, search in plots.items()}
