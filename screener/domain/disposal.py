"""The rule for when a tube may be thrown away."""

from collections.abc import Collection, Iterable, Mapping

from screener.domain.call import Basis, Call


def is_in_doubt(call: Call) -> bool:
    """Return whether the call is presumptive or discordant.

    A retest of it may contradict an earlier test, and then the other tubes of its block are needed.
    """
    return call.discordant or any(each.basis is Basis.INFERRED for each in call.each.values())


def needs_no_retest(call: Call) -> bool:
    """Return whether a test has answered every analyte, and no result disagrees."""
    return not call.discordant and all(
        each.basis in (Basis.POOL, Basis.INDIVIDUAL) for each in call.each.values()
    )


def disposable_tubes(
    released: Iterable[str],
    *,
    block_of: Mapping[str, int],
    notable_calls: Mapping[str, Call],
    unfinished_blocks: Collection[int],
    needed_elsewhere: Collection[str],
) -> list[str]:
    """Return the IDs of the released samples of one batch whose tubes no test can still need.

    `notable_calls` must have every call that is not plainly negative. An unfinished block has a
    test that is due or open. `needed_elsewhere` has the IDs that another batch needs.
    """
    in_doubt = {block_of[name] for name, call in notable_calls.items() if is_in_doubt(call)}
    kept_blocks = in_doubt.union(unfinished_blocks)
    kept = {name for name, call in notable_calls.items() if not needs_no_retest(call)}
    kept.update(needed_elsewhere)
    return [name for name in released if name not in kept and block_of[name] not in kept_blocks]
