"""Keep one copy of a shared input on every Dask worker. Imported only when Dask is in use.

Data that joblib scatters is lost with its worker, and a task's result is fetched again each
time Dask trims its replicas. A worker plugin is sent once to each worker, also to one that
starts later, so tasks need to carry only its name.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import Client, WorkerPlugin, get_worker

# joblib runs tasks in the caller when the cluster is down to one thread.
_CALLERS_OWN: dict[str, Any] = {}


class _Holder(WorkerPlugin):
    def __init__(self, payload: bytes) -> None:
        self.payload = payload

    def setup(self, worker: Any) -> None:
        self.value = cloudpickle.loads(self.payload)
        self.payload = b""


@dataclass(frozen=True)
class Ticket:
    """Stands for the shared input in a task's arguments."""

    name: str

    def redeem(self) -> Any:
        if self.name in _CALLERS_OWN:
            return _CALLERS_OWN[self.name]
        holder: Any = get_worker().plugins[self.name]
        return holder.value


@contextmanager
def held_by_workers(client: Client, shared: Any) -> Iterator[Ticket]:
    name = f"gfe-formula-{uuid.uuid4().hex}"
    client.register_plugin(_Holder(cloudpickle.dumps(shared)), name=name)
    _CALLERS_OWN[name] = shared
    try:
        yield Ticket(name)
    finally:
        del _CALLERS_OWN[name]
        client.unregister_worker_plugin(name)
