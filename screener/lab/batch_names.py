"""Choose and check the name of a new batch."""

from itertools import count

from screener.errors import Hint, ScreenerError
from screener.plan import Plan
from screener.store import queries
from screener.store.database import Database


def name_for_new_batch(db: Database, name: str | None, plan: Plan) -> str:
    """Return the given name if it is free, or else the next of batch-1, batch-2 and so on."""
    if name is not None:
        if queries.batch_named(db, name := checked_name(name)):
            raise ScreenerError(f"There is already a batch {name}. Choose another name.")
        return name
    if started := queries.batches_with_plan(db, plan.digest):
        raise ScreenerError(
            f"This plan was already started, as {started[0].name} at {started[0].started_at}. Go "
            "on with that batch. To run the plan once more, give the new batch a name.",
            Hint("next-stage", batch=started[0].name),
            Hint(batch="NAME"),
        )
    first = max((row.id for row in queries.newest_batches(db, 1)), default=0) + 1
    return next(f"batch-{n}" for n in count(first) if not queries.batch_named(db, f"batch-{n}"))


def checked_name(name: str) -> str:
    """Return the name without surrounding spaces, or raise an error if it cannot name a batch."""
    if not (name := name.strip()) or not name.isprintable() or len(name) > 100:
        raise ScreenerError("A batch's name must be 1 to 100 visible characters. Choose another.")
    return name
