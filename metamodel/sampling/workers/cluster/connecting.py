"""From what the user gives as a cluster to a Dask client."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from metamodel.arguments import ArgumentError

if TYPE_CHECKING:
    from distributed import Client


def check_cluster(cluster: Any) -> None:
    """All that can be known without connecting."""
    if find_spec("distributed") is None:
        remedy = "Install it with `pip install distributed`."
        raise ArgumentError("cluster", f"a cluster needs Dask, which is missing. {remedy}")
    if isinstance(cluster, str) and cluster.strip():
        return
    from distributed import Client

    if not isinstance(cluster, Client):
        raise ArgumentError(
            "cluster",
            "expected a scheduler's address, such as tcp://HOST:8786, or a distributed.Client, "
            f"not {cluster!r:.80}.",
        )
    if cluster.asynchronous:
        raise ArgumentError("cluster", "this client is asynchronous. Pass an ordinary one.")
    if cluster.status in ("closing", "closed"):
        raise ArgumentError("cluster", "this client has been closed. Make a new one.")


def connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address.strip(), set_as_default=False, name="metamodel")
    except (OSError, ValueError) as error:
        raise ArgumentError(
            "cluster",
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints.",
        ) from error
