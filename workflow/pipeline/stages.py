"""What `run`, `synthesize` and `verify` do. Each returns whether its verification, if any, passed."""

import shlex
import textwrap
from pathlib import Path

from nearfocus.transform import ArrayModel
from nearfocus.workflow import console
from nearfocus.workflow.design.design import design
from nearfocus.workflow.design.problem import coupling_note
from nearfocus.workflow.report import wording
from nearfocus.workflow.study.study import Study, load_study

from . import outputs, simulation, verification


def run(path: Path, out: Path) -> bool:
    """Every stage that the study calls for and `out` does not yet hold."""
    study = _open(path, out)
    enabled = study.settings.verification.enabled
    verifying = study.array is not None if enabled is None else enabled
    if study.model is not None:
        return _finish(study, study.model, out, verifying=verifying)
    if verifying:
        simulation.require_room_to_verify(study, out)
    return _finish(study, simulation.ensure_model(study, out), out, verifying=verifying)


def from_model(path: Path, out: Path, *, verifying: bool) -> bool:
    """The stages after the simulation, which must have been done."""
    study = _open(path, out)
    model = study.model or simulation.existing_model(study, out)
    if model is None:
        arguments = shlex.join([str(path), "-o", str(out)])
        raise ValueError(
            f"{out} holds no finished simulation of the array in {path}; "
            f"run `nearfocus simulate {arguments}` first, or `nearfocus run {arguments}` for every stage"
        )
    return _finish(study, model, out, verifying=verifying)


def _open(path: Path, out: Path) -> Study:
    study = load_study(path)
    outputs.claim(study, out)
    _warn(*study.warnings)
    return study


def _warn(*messages: str) -> None:
    for message in filter(None, messages):
        console.complain(f"warning: {message}")


def _finish(study: Study, model: ArrayModel, out: Path, *, verifying: bool) -> bool:
    if verifying:
        verification.require_geometry(study, model)
    samples = sum(len(target.points) for target in study.targets)
    console.say(f"Finding the currents of {model.ports:,} ports for {samples:,} samples")
    made = design(study, model)
    _warn(coupling_note(model), *made.warnings)
    files = outputs.Outputs(made, out)
    check = verification.stored_check(made, out)
    summary = files.write(check)  # the currents are safe before the long run starts
    console.say(f"\n{console.columns(wording.method_rows(summary))}\n* the study's method")
    _tell(*wording.remarks(summary))
    if verifying and check is None:
        with simulation.blaming(study):
            summary = files.write(verification.run_check(made, out))
    _tell(" ".join(wording.verdict(summary)))
    if summary["verification"]:
        _tell(wording.realised_currents(summary["verification"]))
    console.say(f"\nCurrents: {out / 'currents.csv'}\nReport:   {out / outputs.REPORT}")
    return not verifying or summary["verdict"] == "verified"


def _tell(*sentences: str) -> None:
    console.say("\n" + "\n".join(textwrap.fill(sentence, 100) for sentence in sentences))
