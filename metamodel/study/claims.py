"""What a study or a table needs of its run folder, and what identifies it there."""

import hashlib
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from metamodel import run_files
from metamodel.data.dataset import Dataset
from metamodel.data.writing import format_csv
from metamodel.files import StrPath, is_same_file, write_atomically
from metamodel.study.document import format_yaml
from metamodel.study.folder import Claim
from metamodel.study.record import MODEL_DIGEST, TABLE_DIGEST
from metamodel.study.schema import Training
from metamodel.study.study import Study


def study_claim(study: Study, out: StrPath | None, *, trains: bool) -> Claim:
    identity = study.resolved()
    is_table = study.sampling.design is None
    identity["digests"] = {TABLE_DIGEST: _digest(study.sampling.points)} if is_table else {}
    if study.source:
        # By content, not by place, so that a project may be moved.
        identity["simulator"] = study.source.name
    if study.model_digest:
        identity.get("command", {}).pop("folder", None)
        identity["digests"][MODEL_DIGEST] = study.model_digest
    writes = [run_files.DATA, *run_files.SIMULATION_FILES]
    if trains:
        writes += [*run_files.TRAINING_FILES, *([run_files.VALIDATION] if study.validation else [])]
    else:
        del identity["model"], identity["validation"]

    # A folder's own study.yaml and design.csv may be what is being run. They are then left as
    # they are, provided that they still describe the run.
    keeps = []
    sources = {run_files.STUDY: study.path, run_files.DESIGN: study.design_path}
    for name, source in sources.items():
        in_place = source and out is not None and is_same_file(source, Path(out, name))
        if in_place and (name == run_files.DESIGN or not study.overridden):
            keeps.append(name)
        elif source:
            writes.append(name)
    return Claim(study.name, identity, writes, [path for path in sources.values() if path], keeps)


def write_study(study: Study, claim: Claim, folder: Path) -> None:
    campaign = study.sampling
    if run_files.STUDY in claim.writes:
        text = format_yaml(study.resolved(folder) | {"versions": study.versions()})
        heading = "# The study as it was run, with its defaults filled in. It can be run again.\n"
        write_atomically(folder / run_files.STUDY, (heading + text).encode())
    if run_files.DESIGN in claim.writes:
        columns = dict(zip(campaign.space.names, campaign.points.T, strict=True))
        write_atomically(folder / run_files.DESIGN, format_csv(columns).encode())


def table_claim(path: Path, data: Dataset, training: Training, out: StrPath | None) -> Claim:
    # A table that is already the folder's data.csv stays, and so does the study that made it.
    in_place = out is not None and is_same_file(path, Path(out, run_files.DATA))
    table = () if in_place else (run_files.DATA,)
    of_the_study = (run_files.DATA, run_files.STUDY, run_files.DESIGN, *run_files.SIMULATION_FILES)
    return Claim(
        name=f"{path.resolve().parent.name}-fit" if path.name == run_files.DATA else path.stem,
        identity={
            "columns": {"inputs": data.inputs, "outputs": data.outputs},
            "categories": data.categories,
            **training.model_dump(mode="json"),
            "digests": {"the table's rows": _digest(data.X, data.y, data.dydx, data.point)},
        },
        writes=(*table, *run_files.TRAINING_FILES),
        reads=[path],
        keeps=of_the_study if in_place else (),
    )


def _digest(*arrays: NDArray[Any]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
