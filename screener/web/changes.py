"""The pages that put something right. Each asks for a reason, and previews what would follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from screener.errors import ScreenerError
from screener.lab.lab import Lab
from screener.views.found import FoundTest
from screener.views.outcome import Outcome
from screener.web import preview
from screener.web.entry import choices_of_words, typed_results
from screener.web.state import current_lab, keep_preview, kept_preview, server_state

blueprint = Blueprint("changes", __name__)
MAX_REASON_LENGTH = 500
# For each change, its heading and what it does.
_CHANGES = {
    "correct": ("Correct the result of", "The old result stays in the audit trail."),
    "lost": (
        "Report a lost tube:",
        "It goes into no further test. Results that it has still count.",
    ),
    "found": ("Take back into work:", "Its tube is there and fit, and is tested as needed."),
    "reject": (
        "Reject the specimen",
        "It is unfit, so it is reported as withdrawn, and any earlier result is taken back. If its "
        "ID was mistyped, reject it, receive it again under the right ID, and do not hand out this "
        "one's slip.",
    ),
    "retest": ("Ask for a retest of", "It is tested again, alone."),
    "void": ("Void the plate", "None of its results count, and its pools are tested again."),
    "unvoid": ("Undo the void of", "Its results count again, if its controls have passed."),
}


@dataclass
class Change:
    """A change as it was entered on the page."""

    kind: str
    subject: str  # The ID of the sample or the test, or the plate's name.
    batch: str | None
    form: Mapping[str, str]
    outcomes: Sequence[Outcome] = ()
    done: bool = False

    def apply(self, lab: Lab, *, dry_run: bool) -> list[Outcome]:
        """Make the change, or only try it, and return the outcomes."""
        subject, reason = self.subject, self.form.get("reason", "")
        previewed = None if dry_run else self.outcomes
        if len(reason) > MAX_REASON_LENGTH:
            raise ScreenerError(f"A reason may have up to {MAX_REASON_LENGTH} characters.")
        if self.kind == "correct":
            test = _test(lab, subject)
            results = typed_results(self.form, test.settings.analyte_names)
            if results.keys() != {test.id}:
                raise ScreenerError("Choose the result that is right.")
            tubes = {
                name: [f"{test.id}:{tube}"] if (tube := self.form.get(name, "").strip()) else []
                for name in ("with", "without")
            }
            return lab.correct(
                results,
                reason,
                with_=tubes["with"],
                without=tubes["without"],
                dry_run=dry_run,
                previewed=previewed,
            )
        if self.kind in ("void", "unvoid"):
            undo = self.kind == "unvoid"
            return lab.void(subject, reason, undo=undo, dry_run=dry_run, previewed=previewed)
        if self.kind == "lost":
            if "pooled" in self.form and self.form.get("asked") != _ids(_open_tests(lab, self)):
                raise ScreenerError("Its tests have changed since you looked. Answer again.")
            pooled = {"yes": True, "no": False}.get(self.form.get("pooled", ""))
            return lab.withdraw(
                [subject],
                reason,
                pooled=pooled,
                batch=self.batch,
                dry_run=dry_run,
                previewed=previewed,
            )
        method = {"found": lab.reinstate, "reject": lab.reject, "retest": lab.retest}[self.kind]
        return method([subject], reason, batch=self.batch, dry_run=dry_run, previewed=previewed)


def _test(lab: Lab, test_id: str) -> FoundTest:
    if not (test := lab.find(test_id).test):
        raise ScreenerError(f"There is no test {test_id}. Check its ID.")
    return test


def _open_tests(lab: Lab, change: Change) -> list[FoundTest]:
    samples = [found for found in lab.find(change.subject).samples if found.batch == change.batch]
    return [test for found in samples for test in found.tests if test.is_open]


def _ids(tests: Sequence[FoundTest]) -> str:
    return " ".join(test.id for test in tests)


def _from_request(kind: str, form: Mapping[str, str]) -> Change:
    if kind not in _CHANGES:
        abort(404)
    return Change(kind, form.get("subject", ""), form.get("batch") or None, form)


def _form_page(change: Change, problem: str | None = None) -> str:
    test = _test(current_lab(), change.subject) if change.kind == "correct" else None
    open_tests = _open_tests(current_lab(), change) if change.kind == "lost" else []
    return render_template(
        "change.html",
        change=change,
        texts=_CHANGES[change.kind],
        test=test,
        words=choices_of_words(test.settings) if test else (),
        open_tests=open_tests,
        asked=_ids(open_tests),
        max_reason=MAX_REASON_LENGTH,
        problem=problem,
    )


@blueprint.get("/change/<kind>")
def enter(kind: str) -> str:
    if key := request.args.get("again"):
        return _form_page(kept_preview(key, Change))
    return _form_page(_from_request(kind, request.args.to_dict()))


@blueprint.post("/change/<kind>")
def submit(kind: str) -> ResponseReturnValue:
    change = _from_request(kind, request.form.to_dict())
    try:
        change.outcomes = change.apply(current_lab(), dry_run=True)
    except ScreenerError as error:
        return _form_page(change, str(error)), 422
    return redirect(url_for("changes.show", key=keep_preview(change)), 303)


@blueprint.get("/changes/<key>")
def show(key: str, problem: str | None = None) -> str:
    change = kept_preview(key, Change)
    return render_template(
        "change_preview.html",
        key=key,
        change=change,
        texts=_CHANGES[change.kind],
        seen=preview.build_preview(change.outcomes),
        problem=problem,
    )


@blueprint.post("/changes/<key>")
def confirm(key: str) -> ResponseReturnValue:
    """Make the change that was previewed, unless that is done, or it would now do otherwise."""
    with server_state().writing:
        change = kept_preview(key, Change)
        if not change.done:
            try:
                change.outcomes, change.done = change.apply(current_lab(), dry_run=False), True
            except ScreenerError as error:
                return show(key, str(error)), 409
    return redirect(url_for("changes.show", key=key), 303)
