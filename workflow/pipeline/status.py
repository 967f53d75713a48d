"""What `status` prints."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from nearfocus.simulate.internal import status_of, stores_under
from nearfocus.workflow import console


def show_status(out: Path) -> bool:
    """Print every campaign in `out`, the latest last, and say whether that one is free of failures."""
    stores = stores_under(out)
    if not stores:
        raise ValueError(
            f"{out} holds no campaign; name the folder that `simulate` or `run` was given with -o"
        )
    for store in stores:
        settings, status = store.settings, status_of(store)
        console.say(
            f"{store.path}\n  {settings.summary}: {len(status.done)} of {len(settings.runs)} runs done"
        )
        if settings.superseded:
            fate = "starts again beside it" if len(status.done) < len(settings.runs) else "uses it as it is"
            console.say(f"  made by an earlier method: `simulate` {fate}")
        for state, ports in vars(status).items():
            if ports:
                console.say(f"  {state + ':':9}{port_ranges(ports)}")
        for port, failure in status.failed.items():
            console.say(f"  port {port + 1}: {failure.cause}\n    log: {failure.log or 'none'}")
    return not status.failed


def port_ranges(ports: Iterable[int]) -> str:
    """Rising ports, counted from 0, as users count them: "1-3, 7"."""
    spans = [[port + 1 for _, port in span] for _, span in groupby(enumerate(ports), lambda n: n[1] - n[0])]
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
