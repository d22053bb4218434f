"""The labels of an undiscretised model, as whole signals."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from loop.errors import InputError
from loop.numerics.dynamics.timeline import Timeline
from loop.numerics.labels import Entries, Label, describe, labelled, read_settings, unit_of


class Roles:
    """An input is stepped if it is labelled at a time after 0. Any other setting holds for the run.

    `stepped` and `outputs` hold members at the timeline's own moment, which this opens.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, model = timeline, timeline.model
        inputs, parameters, conditions, refusal = read_settings(model)
        if refusal:
            raise InputError(refusal)
        for name, entries in (("unknown_parameters", parameters), ("run_conditions", conditions)):
            for member in (member for member, _ in entries if timeline.when(member)):
                raise InputError(
                    f"{name} lists {member.name}, and such a value holds for a whole run. Do not "
                    "index it by time, or list the initial value alone."
                )
        stepped = {timeline.signal(u): u for u, _ in inputs if timeline.when(u)}
        held = [
            (u, entry)
            for u, entry in inputs
            if timeline.when(u) is None or timeline.signal(u) not in stepped
        ]
        timeline.open_moment({id(u.parent_component()) for u in stepped.values()})
        self.stepped = [timeline.at(u, timeline.now) for u in stepped.values()]
        self.first_levels = [timeline.at(u, timeline.start) for u in stepped.values()]
        self.stepped_labels = self.as_signals([(u, None) for u in self.first_levels])
        self.held = [member for member, _ in (*held, *parameters, *conditions)]
        self.constants = [replace(u, signal=u.name, time=None) for u in describe(held)]
        self.parameters, self.conditions = list(describe(parameters)), list(describe(conditions))
        self.outputs, self.labelled_times = self._signals("experiment_outputs")
        if not self.outputs:
            raise InputError("experiment_outputs is empty. List what is measured there.")
        self.hidden, _ = self._signals("hidden_states")
        self.errors, self.time_unit = self._errors(), unit_of(timeline.time)

    def as_signals(self, entries: Entries) -> list[Label]:
        names = [self._timeline.signal(member) for member, _ in entries]
        pairs = zip(describe(entries), names, strict=True)
        return [replace(label, name=name, signal=name, time=None) for label, name in pairs]

    def _signals(self, suffix: str) -> tuple[list[Any], dict[str, list[float]]]:
        timeline, members, times = self._timeline, {}, defaultdict[str, list[float]](list)
        for member, _ in labelled(timeline.model, suffix):
            if (time := timeline.when(member)) is None:
                raise InputError(
                    f"{suffix} lists {member.name}, which {timeline.time.name} does not index. "
                    "Make it an Expression of time."
                )
            members[timeline.signal(member)] = timeline.at(member, timeline.now)
            times[timeline.signal(member)] += [float(time)] * (not timeline.is_probe(time))
        return list(members.values()), {name: sorted(own) for name, own in times.items()}

    def _errors(self) -> list[Any]:
        """Each output's `measurement_error`, as at the timeline's moment."""
        timeline, stated = self._timeline, defaultdict(list)
        for member, entry in labelled(timeline.model, "measurement_error"):
            if timeline.when(member) is not None:
                stated[timeline.signal(member)].append(self._moved(entry))
        errors = []
        for name in map(timeline.signal, self.outputs):
            first, *others = stated[name] or [None]
            if any(other is not first and not _equal_numbers(first, other) for other in others):
                raise InputError(
                    f"measurement_error of {name} differs between times. Give one number, or a "
                    "named Expression that is indexed by time."
                )
            errors.append(first)
        return errors

    def _moved(self, entry: Any) -> Any:
        timeline = self._timeline
        if not hasattr(entry, "parent_component") or entry.is_indexed():
            return entry
        return entry if timeline.when(entry) is None else timeline.at(entry, timeline.now)


def _equal_numbers(one: Any, other: Any) -> bool:
    return not hasattr(one, "is_expression_type") and type(one) is type(other) and one == other
