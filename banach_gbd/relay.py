"""The first rank owns the master. The others repeat each of its steps that needs them."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, cast

from banach_gbd.status import Stop

if TYPE_CHECKING:
    from banach_gbd.ledger import Ledger


def collective[Method: Callable[..., Any]](method: Method) -> Method:
    """Marks a ledger's method that all ranks must enter together."""

    @wraps(method)
    def relayed(ledger: "Ledger", *arguments: Any) -> Any:
        if not ledger.leading:
            return method(ledger, *arguments)
        ledger.monitor.ranks.share((method.__name__, arguments))
        ledger.leading = False  # the others are in the same call, and need no word of its steps
        try:
            return method(ledger, *arguments)
        finally:
            ledger.leading = True

    return cast(Method, relayed)


def lead(ledger: "Ledger", master: Callable[[], None]) -> None:
    """Run the master on the first rank, with the others following until it ends."""
    ranks, stop = ledger.monitor.ranks, None
    if ranks.rank == 0:
        ledger.leading = ranks.size > 1
        try:
            master()
        except Stop as stopped:
            stop = stopped.status
        ledger.leading = False
        ranks.share(None)
    else:
        while step := ranks.share(None):
            try:
                getattr(ledger, step[0])(*step[1])
            except Stop:
                continue  # the first rank has met it too, and will say so
    ledger.frontier, stop = ranks.share((ledger.frontier, stop))
    if stop is not None:
        raise Stop(stop)
