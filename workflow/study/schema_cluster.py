"""The study file's [cluster] table."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from nearfocus import units

from .schema_base import POSITIVE, Count, TomlTable, as_list, one_of, written


def _minutes(value: object) -> int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", str(value).strip())
    if match is None:
        raise ValueError(f'expected whole minutes, "HH:MM:SS" or "D-HH:MM:SS", found {value!r}')
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return (days * 24 + hours) * 60 + minutes + math.ceil(seconds / 60)


SlurmName = Annotated[str, Field(pattern=r"^[\w.,:+@-]+$")]


class ClusterTable(TomlTable):
    heading = "under [cluster]"
    backend: Annotated[str, one_of("local", "slurm")] = "local"
    jobs: Count | None = None
    partition: SlurmName | None = None
    account: SlurmName | None = None
    qos: SlurmName | None = None
    constraint: str | None = None
    time: Annotated[int, BeforeValidator(_minutes), POSITIVE] | None = None
    memory: Annotated[float, BeforeValidator(units.MEMORY.parse), POSITIVE] | None = None
    setup: Annotated[list[str], BeforeValidator(as_list)] = written([])
    options: Annotated[list[str], BeforeValidator(as_list)] = written([])

    @property
    def minutes(self) -> int | None:
        return self.time

    @property
    def memory_bytes(self) -> int | None:
        return None if self.memory is None else round(self.memory)
