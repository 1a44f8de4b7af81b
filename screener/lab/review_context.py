"""Look up what the rules of release need to know from outside a block."""

from collections.abc import Mapping
from functools import cache, partial

from screener.domain.block import Block
from screener.domain.call import Call
from screener.domain.checks import Check
from screener.domain.release import ReleaseItem, ReviewFacts, analytes_found, finished_call
from screener.domain.second_review import tests_behind, unreviewed_authors
from screener.domain.test import SampleRef
from screener.lab.outdated import outdated_calls
from screener.lab.transaction import Transaction
from screener.store.checks import load_checks
from screener.store.events import read_events


class ReviewContext:
    """The checks, the stray tubes and the authors of entries, for one transaction."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction, db = transaction, transaction.db
        self._checks = cache(partial(load_checks, db))
        self._named_by_checks = cache(
            lambda batch_id: {name for check in self._checks(batch_id) for name in check.samples}
        )
        self._outdated = outdated_calls(db)
        self._events_of_test = cache(lambda test_id: list(read_events(db, test_id=test_id)))

    def facts(self, block: Block, *, for_operator: bool = True) -> ReviewFacts:
        """Return the facts for one block. A report leaves out those about the operator."""
        reviewer = self._transaction.operator.casefold()

        def entered_by_reviewer(sample: int) -> bool:
            ref = SampleRef(block.batch_id, block.number, sample)
            return for_operator and reviewer in self.unreviewed_authors(ref)

        own_batch = self._transaction.batch_name(block.batch_id)
        outdated = {sample_id for sample_id, batch in self._outdated if batch == own_batch}
        return ReviewFacts(
            entered_by_reviewer,
            self._named_by_checks(block.batch_id),
            self._call,
            outdated,
            self._analytes_found,
        )

    def _call(self, ref: SampleRef) -> Call:
        return finished_call(self._transaction.block(ref.batch_id, ref.block), ref.number)

    def _analytes_found(self, ref: SampleRef) -> list[str]:
        return analytes_found(self._transaction.block(ref.batch_id, ref.block), ref.number)

    def unreviewed_authors(self, ref: SampleRef) -> set[str]:
        """Return who has entered something behind a call that nobody else has reviewed."""
        transaction = self._transaction
        block = transaction.block(ref.batch_id, ref.block)
        sample_id = block.samples[ref.number].id
        history = list(read_events(transaction.db, batch_id=ref.batch_id, sample_id=sample_id))
        for test in tests_behind(block, ref.number):
            for each in test, *transaction.plate(test.plate).controls:
                history += self._events_of_test(each.id)
        return unreviewed_authors(history)

    def checks_about(self, items: Mapping[SampleRef, ReleaseItem]) -> list[Check]:
        """Return the findings that name any of these samples."""
        named = {(ref.batch_id, item.sample_id) for ref, item in items.items()}
        return [
            check
            for batch_id in sorted({ref.batch_id for ref in items})
            for check in self._checks(batch_id)
            if any((batch_id, name) in named for name in check.samples)
        ]
