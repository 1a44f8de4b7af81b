"""Plan a day's samples. Planning must start quickly, so this imports nothing of the database."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from screener.design.accuracy import Evaluation, evaluate
from screener.design.cautions import cautions
from screener.design.planner import make_plan
from screener.errors import ScreenerError
from screener.plan import Plan
from screener.pools import members
from screener.readers.manifests.manifest import Manifest
from screener.text import listed


@dataclass(frozen=True)
class Intake:
    """Samples that have been planned, and are ready for `Lab.receive`."""

    manifest: Manifest
    evaluation: Evaluation  # It has the expected tests and the saving.

    @property
    def plan(self) -> Plan:
        """The plan. The same samples and settings always give the same one."""
        return self.evaluation.plan

    @property
    def pools(self) -> list[list[str]]:
        """The sample IDs of each test of the first stage."""
        samples = self.plan.samples
        return [[samples[n - 1].id for n in members(pool)] for pool in self.plan.first_stage]

    @property
    def urgent(self) -> list[str]:
        """The IDs of the urgent samples, which are tested singly."""
        return [name for name, details in self.plan.details.items() if details.urgent]

    @property
    def expected_saving(self) -> str:
        """A sentence on the tests that are expected, against testing each sample alone."""
        tests, samples = self.evaluation.expected_tests, len(self.plan.samples)
        about = f"{tests:.1f}" if tests < 10 else f"{tests:,.0f}"
        if tests >= samples:
            return "No saving is expected."
        return (
            f"Expect about {about} tests in all instead of {samples:,}, a saving "
            f"of {1 - tests / samples:.0%}."
        )

    @property
    def notes(self) -> list[str]:
        """What to check about the samples and the plan before starting."""
        return self.manifest.notes + cautions(self.evaluation)


def plan_intake(
    manifest: Manifest,
    *,
    urgent: Collection[str] = (),
    pools: Mapping[str, Sequence[str]] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Intake:
    """Plan a manifest's samples with its settings. Nothing is stored.

    `urgent` names more urgent samples than the manifest does. `pools` are the lab's own, if any.
    """
    ids = {sample.id for sample in manifest.samples} if urgent else ()
    if unknown := [name for name in urgent if name not in ids]:
        raise ScreenerError(
            f"Marked as urgent, but not among the samples: {listed(unknown)}. Check each ID."
        )
    plan = make_plan(
        manifest.samples,
        manifest.settings,
        progress,
        urgent=[*manifest.urgent, *urgent],
        analyte_risks=manifest.analyte_risks,
        details=manifest.details,
        pools=pools,
    )
    return Intake(manifest, evaluate(plan))
