"""Which sitting a device's next run belongs to."""

from collections.abc import Sequence
from datetime import datetime

from loop.log.entries import Experiment, own_runs
from loop.log.sittings import device_runs, sitting_at
from loop.settings.campaign import CompiledCampaign


def is_full(campaign: CompiledCampaign, experiments: Sequence[Experiment]) -> bool:
    """Whether the last sitting has had all the runs that the schedule gives one."""
    runs, most = device_runs(experiments), campaign.runs_per_sitting
    return bool(most and sum(e.sitting == runs[-1].sitting for e in own_runs(runs)) >= most)


def next_sitting(
    campaign: CompiledCampaign, experiments: Sequence[Experiment], simulated: bool
) -> tuple[str, int]:
    """Its name, and how many came before it. A simulator's clock stands still between runs."""
    runs = device_runs(experiments)
    before = runs[-1] if runs and not is_full(campaign, experiments) else None
    names = list(dict.fromkeys(e.sitting for e in runs))
    if simulated:
        name = before.sitting if before else f"simulated {len(names) + 1}"
    else:
        gap = campaign.settings.schedule.sitting_gap_hours
        name = sitting_at(datetime.now().astimezone(), before, gap)
    return name, names.index(name) if name in names else len(names)
