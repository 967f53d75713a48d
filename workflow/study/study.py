"""A study file, read and checked, so that bad input stops before any simulation starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
from pydantic import ValidationError

from nearfocus.arrays import Real
from nearfocus.constants import SPEED_OF_LIGHT
from nearfocus.files import PathLike
from nearfocus.geometry import GeometryError, Patch, PatchArray, Substrate, disc_layout, rectangular_layout
from nearfocus.transform import ArrayModel
from nearfocus.units import FREQUENCY, with_prefix
from nearfocus.workflow import console

from . import schema, table_files
from .dictionary import written_document
from .document import read_document
from .limits import MAX_MATRIX_ENTRIES
from .regions import Region, build_regions
from .resolution import detail_warnings
from .scale import Scale, scale_of
from .schema_base import Context, KeyProblem, StudyError, blame, files_in, problems
from .schema_cluster import ClusterTable
from .schema_method import MethodTable
from .targets import Target, build_targets

if TYPE_CHECKING:
    from nearfocus.workflow.design.design import Design

MODEL_FILE = "model.h5"  # in an output folder
_BAND = 0.25  # of the design frequency, within which one pulse serves


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study, from `load_study`. It has an `array` to simulate or a ready `model`, never both."""

    path: Path
    text: str
    settings: schema.StudySettings
    frequencies: tuple[float, ...]  # [Hz], the design frequency first
    array: PatchArray | None
    model: ArrayModel | None
    targets: tuple[Target, ...]
    keep_out: tuple[Region, ...]
    scale: Scale
    warnings: tuple[str, ...] = ()  # what the user should hear before anything runs

    def __repr__(self) -> str:
        samples = sum(len(target.points) for target in self.targets)
        return (
            f"<Study {self.title!r:.60}: {samples:,} samples at {with_prefix(self.frequencies[0], 'Hz', 5)}>"
        )

    def solve(self, model: ArrayModel | PathLike | None = None) -> "Design":
        """Find the currents. Nothing is written, drawn or simulated.

        Args:
            model: for a study that describes an array to simulate: its model, or the file or the folder
                that `nearfocus simulate` wrote.

        Warns:
            UserWarning: each of `design.warnings`.
        """
        from nearfocus.workflow.design.design import design

        made = design(self, self._model_for(model))
        for message in made.warnings:
            warn(message, stacklevel=2)
        return made

    def _model_for(self, given: ArrayModel | PathLike | None) -> ArrayModel | None:
        if self.array is None:
            if given is not None:
                raise ValueError(f"{self.path} names its own model, so solve() takes none")
            return self.model
        if given is None:
            raise ValueError(
                f"{self.path} describes an array to simulate: run `nearfocus simulate` on it, and give "
                "solve() the output folder"
            )
        from nearfocus.simulate import simulated_setup

        if not isinstance(given, ArrayModel):
            file = Path(given, MODEL_FILE) if Path(given).is_dir() else Path(given)
            given = ArrayModel.load(file, self.frequencies[0])
        setup = simulated_setup(given)
        if (
            given.ports != self.array.ports
            or not math.isclose(given.frequency, self.frequencies[0])
            or (setup and setup[0] != self.array)
        ):
            raise ValueError(f"{given!r} is not a model of the array in {self.path}, at its frequency")
        return given

    @property
    def files(self) -> list[Path]:
        """The files that it was read from."""
        return [self.path, *files_in(self.settings)]

    @property
    def title(self) -> str:
        return self.settings.title or self.path.stem

    @property
    def mesh(self) -> str:
        return self.settings.mesh

    @property
    def cluster(self) -> ClusterTable:
        return self.settings.cluster

    @property
    def wavelength(self) -> float:
        """At the design frequency, in free space [m]."""
        return SPEED_OF_LIGHT / self.frequencies[0]

    @property
    def positions(self) -> Real | None:
        """Of the elements, (N, 3) [m]; None if a model does not say."""
        if self.array is None:
            return self.model.positions if self.model else None
        return np.pad(np.array(self.array.positions), ((0, 0), (0, 1)))


def load_study(source: PathLike | Mapping[str, Any], need_target: bool = True) -> Study:
    """Read and check a study: a TOML file, or a dictionary of the same tables, keys and quantities.

    Files that a dictionary names are relative to the working directory.

    Raises:
        ValueError: with the file, the key and the cause.
    """
    if isinstance(source, Mapping):
        return read_study(Path("study"), document=source)
    return read_study(Path(source), need_target=need_target)


def read_study(path: Path, *, need_target: bool = True, document: Mapping[str, Any] | None = None) -> Study:
    """The study in `path` or, if given, the `document` that stands for it.

    Without `need_target` the study may have no target, but one that it has is still checked.
    """
    try:
        with console.collected_warnings() as found:
            text, tables = read_document(path) if document is None else written_document(document)
            study = _build(path, text, tables, need_target or "target" in tables)
    except KeyProblem as problem:
        raise StudyError(path, (problem.key, str(problem))) from None
    source = study.array or study.model
    assert source is not None
    for target in study.targets:
        found += detail_warnings(target, study.positions, source.radius, study.wavelength)
    return replace(study, warnings=tuple(found))


def load_element_study(path: Path) -> Study:
    """The study with one element and no target, since a patch not yet tuned may not fit its layout."""
    try:
        text, document = read_document(path)
        if "model" not in document:
            document = {key: value for key, value in document.items() if key not in ("target", "keep_out")}
            document["layout"] = {"type": "rectangle", "columns": 1, "rows": 1}
        return _build(path, text, document, need_target=False)
    except KeyProblem as problem:
        raise StudyError(path, (problem.key, str(problem))) from None


def _build(path: Path, text: str, document: dict[str, Any], need_target: bool) -> Study:
    version = document.get("version")
    if isinstance(version, int) and version > schema.STUDY_VERSION:
        raise KeyProblem(
            "version", f"this release reads up to version {schema.STUDY_VERSION}; upgrade nearfocus"
        )
    asked = _asked_frequency(document)
    model = _load_model(path, document["model"], asked) if "model" in document else None
    frequency = model.frequency if model else asked or schema.DEFAULT_FREQUENCY
    wavelength = SPEED_OF_LIGHT / frequency
    try:
        settings = schema.StudySettings.model_validate(document, context=Context(path.parent, wavelength))
    except ValidationError as error:
        single = [key for key, value in document.items() if isinstance(value, dict)]
        raise StudyError(path, *problems(error, single=single)) from None

    source = model or _build_array(settings, frequency, wavelength)
    targets = build_targets(settings.target, wavelength, need_focus=need_target)
    regions = build_regions(settings.keep_out, wavelength)
    if need_target:
        _check_places(source.radius, wavelength, [*targets, *regions])
        _check_size(source.ports, targets, regions)
        names = model.port_names if model else [str(port + 1) for port in range(source.ports)]
        _check_method(settings.method, names, targets)
    return Study(
        path=path,
        text=text,
        settings=settings,
        frequencies=_frequencies(frequency, settings.extra_frequencies),
        array=source if isinstance(source, PatchArray) else None,
        model=model,
        targets=targets,
        keep_out=regions,
        scale=scale_of(document, wavelength),
    )


def _asked_frequency(document: dict[str, Any]) -> float | None:
    if "frequency" not in document:
        return None
    with blame("frequency"):
        frequency = FREQUENCY.parse(document["frequency"])
        if not 1e3 <= frequency <= 1e15:
            raise ValueError(f"must lie between 1 kHz and 1000 THz, found {with_prefix(frequency, 'Hz')}")
    return frequency


def _frequencies(design: float, extra: list[float]) -> tuple[float, ...]:
    for frequency in extra:
        if abs(frequency - design) > _BAND * design * (1 + 1e-9):
            raise KeyProblem(
                "extra_frequencies",
                f"{with_prefix(frequency, 'Hz', 4)} is not within {_BAND:.0%} of the design frequency, "
                f"{with_prefix(design, 'Hz', 4)}; give it a study of its own",
            )
    return tuple(dict.fromkeys(round(frequency, 3) for frequency in (design, *extra)))


def _load_model(path: Path, table: object, frequency: float | None) -> ArrayModel:
    try:
        source = schema.ModelTable.model_validate(table, context=Context(path.parent, wavelength=1.0))
    except ValidationError as error:
        found = [(f"model.{key}".rstrip("."), cause) for key, cause in problems(error)]
        raise StudyError(path, *found) from None
    if source.file is not None:
        with blame("model.file"):
            return ArrayModel.load(source.file, frequency)
    with blame("model.builtin"):
        return ArrayModel.builtin(str(source.builtin).strip().lower(), frequency)


def _build_array(settings: schema.StudySettings, frequency: float, wavelength: float) -> PatchArray:
    layout = settings.layout
    try:
        return PatchArray(
            frequency,
            _positions(layout, wavelength),
            Patch(**settings.patch.model_dump(exclude_none=True)),
            Substrate(**settings.substrate.model_dump(exclude_none=True)),
            "round" if settings.board.outline == "round" else "rectangular",
            settings.board.margin,
        )
    except GeometryError as error:
        if isinstance(layout, schema.ListedLayout):
            culprit = "layout.file" if layout.file else "layout.positions"
        else:
            culprit = "layout.pitch" if "overlap" in error.reason else "layout"
        keys = {"positions": culprit, "margin": "board.margin", "radius": "layout.radius"}
        raise KeyProblem(keys.get(error.field, error.field), error.reason) from None


def _positions(layout: schema.Layout, wavelength: float) -> tuple[tuple[float, float], ...]:
    if isinstance(layout, schema.DiscLayout):
        return disc_layout(layout.radius, layout.pitch)
    if isinstance(layout, schema.RectangleLayout):
        return rectangular_layout(layout.columns, layout.rows, layout.pitch)
    assert isinstance(layout, schema.ListedLayout)
    if layout.file is None:
        return tuple(layout.positions)
    with blame("layout.file"):
        positions = table_files.read_positions(layout.file, layout.unit, wavelength)
    return tuple((x, y) for x, y in positions.tolist())


def _check_places(radius: float, wavelength: float, places: list[Target | Region]) -> None:
    for place in places:
        points = place.fine_points if isinstance(place, Region) else place.points
        nearest = float(np.linalg.norm(points, axis=1).min())
        if nearest <= radius:
            is_plane = isinstance(place, Target) and place.plane is not None
            raise KeyProblem(
                f"{place.key}.height" if is_plane else place.key,
                f"{'the table' if is_plane else 'it'} reaches inside the sphere that holds the array, where "
                f"the field expansion does not hold: its nearest sample is {with_prefix(nearest, 'm')} from "
                f"the origin, and the sphere's radius is {with_prefix(radius, 'm')} "
                f"({radius / wavelength:.3g} wavelengths)",
            )


def _check_size(ports: int, targets: tuple[Target, ...], regions: tuple[Region, ...]) -> None:
    rows = sum(len(target.points) for target in targets) + 3 * sum(len(region.points) for region in regions)
    if rows * ports > MAX_MATRIX_ENTRIES:
        raise KeyProblem(
            "target",
            f"{rows:,} field values at {ports:,} ports each are over the limit of {MAX_MATRIX_ENTRIES:,} "
            "matrix entries; use a larger step",
        )


def _check_method(method: MethodTable, port_names: Sequence[str], targets: tuple[Target, ...]) -> None:
    with blame("method"):
        method.shape_options(port_names)
    for target in targets:
        if method.name != "shape" and not np.isin(target.weights, (0, 1)).all():
            raise KeyProblem(
                target.key, f'weights need the method "shape"; "{method.name}" takes only 0 and 1'
            )
