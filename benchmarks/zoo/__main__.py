"""Score the product's designs and campaigns on the zoo. Exits 1 if a target is missed."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from benchmarks.zoo.catalogue import ZOO, command_line
from benchmarks.zoo.checks import CampaignCheck, DesignCheck, check_campaign, check_design
from benchmarks.zoo.modelling import Dynamic

Target = tuple[str, bool]


def _flags(by_seed: Sequence[dict[str, object]]) -> str:
    """Each remark that applies, with its seeds."""
    seeds: dict[str, list[str]] = {}
    for seed, remarks in enumerate(by_seed):
        for remark in filter(remarks.get, remarks):
            seeds.setdefault(remark[:160], []).append(str(seed))
    return "".join(f" [{remark}: seed {','.join(found)}]" for remark, found in seeds.items())


def _design_columns(checks: Sequence[DesignCheck]) -> str:
    efficiencies = [check.efficiency for check in checks]
    return (
        f" efficiency {min(efficiencies):6.1%} to {max(efficiencies):6.1%},"
        f" claim off by {max(check.gap for check in checks):5.3f},"
        f" {median(check.seconds for check in checks):5.1f} s;"
    )


def _design_flags(check: DesignCheck) -> dict[str, object]:
    return {
        "false claim": not (check.honest or check.error),
        "told too coarse": check.told_too_coarse,
        "certificate too high": check.certificate > check.efficiency,
        "beats the best known": check.beats_best,
        "breaks limits": check.breaks_limits,
        f"design: {check.error}": check.error,
    }


def _campaign_columns(checks: Sequence[CampaignCheck]) -> str:
    return (
        f" truth within {max(check.deviations for check in checks):4.1f} sd,"
        f" {median(check.experiments for check in checks):g} experiments;"
    )


def _campaign_flags(check: CampaignCheck) -> dict[str, object]:
    return {
        "misses the truth": not (check.holds_truth or check.error),
        f"run: {check.error}": check.error,
    }


def _every(what: str, passes: Sequence[bool]) -> Target:
    return f"{what}: {sum(passes)} of {len(passes)} (all)", all(passes)


def _design_targets(checks: Sequence[DesignCheck]) -> list[Target]:
    share = sum(check.efficiency >= 0.98 for check in checks) / len(checks)
    worst = min(check.efficiency for check in checks)
    seconds = median(check.seconds for check in checks)
    return [
        _every("Claims that agree, or warn of the mesh", [check.honest for check in checks]),
        _every("Designs within the limits", [not (c.breaks_limits or c.error) for c in checks]),
        _every(
            "Certificates at most the efficiency", [c.certificate <= c.efficiency for c in checks]
        ),
        (f"Designs at least 98 % efficient: {share:.1%} (95 %)", share >= 0.95),
        (f"Worst efficiency: {worst:.1%} (90 %)", worst >= 0.9),
        (f"Median design time: {seconds:.2f} s (under 3 s)", seconds < 3),
    ]


def main() -> int:
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=5, metavar="N")
    parser.add_argument("--only", choices=("design", "run"))
    parser.add_argument(
        "--continuous", action="store_true", help="only the dynamic models, with time undiscretised"
    )
    arguments = parser.parse_args()
    if arguments.continuous:
        dynamic = (entry for entry in arguments.entries if issubclass(entry.experiment, Dynamic))
        arguments.entries = [replace(entry, continuous=True) for entry in dynamic]
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    design_seeds = range(0 if arguments.only == "run" else arguments.seeds)
    run_seeds = range(0 if arguments.only == "design" else arguments.seeds)
    if design_seeds:
        check_design(ZOO["sphere_uptake"])  # the solvers load on first use, which is not timed

    all_designs: list[DesignCheck] = []
    all_campaigns: list[CampaignCheck] = []
    for entry in arguments.entries:
        designs = [check_design(entry, seed) for seed in design_seeds]
        campaigns = [check_campaign(entry, seed) for seed in run_seeds]
        line = _design_columns(designs) if designs else ""
        line += _campaign_columns(campaigns) if campaigns else ""
        flags = _flags([*map(_design_flags, designs)]) + _flags([*map(_campaign_flags, campaigns)])
        print(f"{entry.name:22}{line.rstrip(';')}{flags}", flush=True)
        all_designs += designs
        all_campaigns += campaigns

    targets = _design_targets(all_designs) if all_designs else []
    if all_campaigns:
        inside = [check.holds_truth for check in all_campaigns]
        targets.append(_every("Campaigns with the truth inside 4 sd", inside))
    print()
    for figure, met in targets:
        print(f"{'met' if met else 'MISSED':7}{figure}")
    return 0 if all(met for _, met in targets) else 1


if __name__ == "__main__":
    sys.exit(main())
