"""The name of a new batch."""

from itertools import count

from screener.errors import ScreenerError
from screener.plan import Plan
from screener.store import database, queries


def new_name(db: database.Database, name: str | None, plan: Plan) -> str:
    if name is not None:
        if queries.named(db, name := checked_name(name)):
            raise ScreenerError(f"There is already a batch {name}. Choose another name.")
        return name
    if twins := queries.with_plan(db, plan.digest):
        raise ScreenerError(
            f"This plan was already started, as {twins[0].name} at {twins[0].started_at}. Go on "
            "with 'screener next-stage'; or, to run it once more, give a new name with --batch."
        )
    first = max((header.id for header in queries.newest(db, 1)), default=0) + 1
    return next(f"batch-{n}" for n in count(first) if not queries.named(db, f"batch-{n}"))


def checked_name(name: str) -> str:
    if not (name := name.strip()) or not name.isprintable() or len(name) > 100:
        raise ScreenerError("A batch's name must be 1 to 100 visible characters. Choose another.")
    return name
