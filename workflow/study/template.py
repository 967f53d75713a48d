"""The studies that `nearfocus init` writes."""

from importlib import resources
from pathlib import Path
from string import Template

from nearfocus.geometry import Patch, Substrate


def template(*, geometry: bool) -> str:
    """A study on a small patch array if `geometry`, else on the built-in one."""
    data = resources.files(__package__) / "data"
    names = ("init-geometry.toml" if geometry else "init-builtin.toml", "init-method.toml")
    patch, substrate = Patch(), Substrate()
    return Template("\n".join((data / name).read_text("utf-8") for name in names)).substitute(
        width=f"{1e3 * patch.width:g} mm",
        length=f"{1e3 * patch.length:g} mm",
        feed_offset=f"{1e3 * patch.feed_offset:g} mm",
        thickness=f"{1e3 * substrate.thickness:g} mm",
        permittivity=substrate.permittivity,
        loss_tangent=substrate.loss_tangent,
    )


def write_template(path: Path, *, geometry: bool) -> Path:
    """Write a new study to `path`, or into it if it is a folder. Returns the file."""
    file, text = path / "study.toml" if path.is_dir() else path, template(geometry=geometry)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError as error:
        raise ValueError(
            f"{error.filename} exists already, and is left as it is; choose another name"
        ) from None
    return file
